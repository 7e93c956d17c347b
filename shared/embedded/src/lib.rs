//! The single-process back end: a table in SQLite, and an in-memory timer that is refilled from that table.

mod cache;
mod folder;
mod lane;
mod queue;
mod sql;
mod table;
mod timer;
mod writer;

pub use folder::{Folder, FolderError};
pub use table::SqliteTable;
pub use timer::{Handler, LocalTimer};
