//! Other processors have no machine code, so the loop in `run` does everything.

use super::code::Code;
use super::run::Frame;
use crate::value::Value;

pub enum Native {}

impl Native {
    pub fn new(_: &Code) -> Option<Native> {
        None
    }

    pub fn run(&self, _: (usize, usize), _: &mut [Value], _: &mut Vec<Frame>, _: &mut i64) -> (usize, usize) {
        match *self {}
    }
}
