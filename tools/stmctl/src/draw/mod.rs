//! Text, tables, charts and pages, made from what the files hold.

pub mod charts;
pub mod costs;
pub mod figure;
pub mod page;
pub mod realtime;
pub mod sheet;
pub mod study;
pub mod summary;
pub mod units;
pub mod view;
pub mod workload;
