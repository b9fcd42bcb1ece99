//! Runs the `ghostlock` binary as a user would, and reads each format with its consumer.

mod acceptance;
mod annotations;
mod clang;
mod html;
mod in_place;
mod project;
mod proofs;
mod sarif;
mod size;
mod smtlib;
mod usage;
mod vst;

const COUNTER: &str = include_str!("programs/counter.c");
const RACY: &str = include_str!("programs/racy.c");
const TALLY: &str = include_str!("programs/tally.c");
