//! Tests of the public interface. `real_spring` compares it with Spring Boot itself.

mod host;
mod limits;
mod real_spring;
mod resolving;
