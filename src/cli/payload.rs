//! What `build` and `compiler` write: a copy of this binary with a payload at its end, which it looks for when it starts.
//!
//! The file ends with the payload in postcard's format, its length, its hash, and [`MARK`]. The binary before it is
//! always the one that wrote it.

use std::fs::File;
use std::hash::BuildHasher;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::Path;

use anchormix_native::Image;
use rustc_hash::FxBuildHasher;
use serde::{Deserialize, Serialize};

use super::failure::Failure;
use super::{Outcome, output};

/// The last byte is the version of the format.
const MARK: [u8; 16] = *b"\0anchormix pack\x01";
const TRAILER: usize = 16 + MARK.len();

#[derive(Serialize, Deserialize)]
pub enum Payload {
    Program(Executable),
    Compiler(Compiler),
}

/// A residual program.
#[derive(Serialize, Deserialize)]
pub struct Executable {
    pub entry: String,
    pub parameters: Vec<String>,
    /// Whether the last parameter takes all further arguments.
    pub has_rest: bool,
    pub is_script: bool,
    pub code: Code,
}

#[derive(Serialize, Deserialize)]
pub enum Code {
    Machine(Box<Image>),
    /// For the portable evaluator.
    Scheme(String),
}

/// An interpreter that has been analyzed.
#[derive(Serialize, Deserialize)]
pub struct Compiler {
    /// The name of its file.
    pub interpreter: String,
    pub two_level: String,
    /// Its static parameters, in the order in which their values are given.
    pub statics: Vec<String>,
}

fn hash(bytes: &[u8]) -> [u8; 8] {
    FxBuildHasher.hash_one(bytes).to_le_bytes()
}

/// This process's binary, the length of it without a payload, and the hash of the payload if it has one.
fn own_binary() -> io::Result<(File, u64, Option<[u8; 8]>)> {
    // On Linux this is the running file, even if another has taken its name since.
    let mut file = File::open("/proc/self/exe").or_else(|_| File::open(std::env::current_exe()?))?;
    let (end, mut trailer) = (file.seek(SeekFrom::End(-(TRAILER as i64)))?, [0; TRAILER]);
    file.read_exact(&mut trailer)?;
    let ([length, hash, ..], true) = (trailer.as_chunks::<8>().0, trailer.ends_with(&MARK)) else {
        return Ok((file, end + TRAILER as u64, None));
    };
    Ok((file, end.saturating_sub(u64::from_le_bytes(*length)), Some(*hash)))
}

impl Payload {
    /// What this binary has at its end.
    pub fn own() -> Outcome<Option<Payload>> {
        let Ok((mut file, start, Some(expected))) = own_binary() else { return Ok(None) };
        let mut bytes = Vec::new();
        let read = file.seek(SeekFrom::Start(start)).and_then(|_| file.read_to_end(&mut bytes));
        read.map_err(|error| Failure::usage(format!("cannot read this executable: {error}")))?;
        bytes.truncate(bytes.len().saturating_sub(TRAILER));
        let payload = Some(&bytes).filter(|bytes| hash(bytes) == expected).and_then(|it| postcard::from_bytes(it).ok());
        payload.map(Some).ok_or_else(|| Failure::usage("this executable is damaged; build it again"))
    }

    /// Writes an executable with this payload. None of the `inputs` is overwritten.
    pub fn write<'a>(&self, path: &Path, inputs: impl IntoIterator<Item = &'a Path>) -> Outcome {
        if path == Path::new("-") {
            return Err(Failure::usage("an executable cannot be written to standard output"));
        }
        output::spare(path, inputs)?;
        let bytes = postcard::to_allocvec(self).expect("a payload is plain data");
        output::replace_by(path, true, |out| {
            let (mut binary, length, _) = own_binary()?;
            binary.rewind()?;
            io::copy(&mut binary.take(length), out)?;
            [&bytes[..], &(bytes.len() as u64).to_le_bytes(), &hash(&bytes), &MARK]
                .iter()
                .try_for_each(|it| out.write_all(it))
        })
    }
}
