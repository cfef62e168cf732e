//! Proves that the suite passes a correct store and catches each broken promise.

mod broken_artifact_stores;
mod broken_stores;
mod faulty;
mod faulty_artifacts;
