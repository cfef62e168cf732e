//! The settings, through their public interface.

mod guards;
mod settings;
mod tokens;
