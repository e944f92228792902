//! The addon's own source files, compiled for the fuzz targets, and a plain model of paths to compare them with.

#[path = "../../src/bindings/process/confine.rs"]
mod confine;
#[path = "../../src/bindings/process/description.rs"]
pub mod description;
#[path = "../../src/path/mod.rs"]
pub mod path;
pub mod path_model;
#[path = "../../src/process/mod.rs"]
#[allow(clippy::missing_safety_doc, clippy::new_without_default, reason = "none of it is public in the addon")]
pub mod process;
