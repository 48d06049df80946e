//! What `build` and `compiler` write: a binary with a payload at its end, which it looks for when it starts.
//!
//! The file ends with the payload in postcard's format, its length, its hash, and [`MARK`]. The binary before it is of
//! the very build that wrote it, and its [`STAMP`] says that it should have a payload.

use std::fs::File;
use std::hash::BuildHasher;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

use rustc_hash::FxBuildHasher;
use serde::{Deserialize, Serialize};

use crate::executable::Executable;
use crate::failure::Failure;
use crate::{Outcome, output};

/// The last byte is the version of the format.
const MARK: [u8; 16] = *b"\0anchormix pack\x02";
const TRAILER: usize = 16 + MARK.len();

/// Each binary of this build has these bytes once. In one that has been given a payload, the last is [`LOADED`].
static STAMP: [u8; 33] = *concat!("anchormix build ", env!("FINGERPRINT"), "-").as_bytes().first_chunk().unwrap();
const LOADED: u8 = b'+';
/// On Apple's systems a changed byte would break the binary's signature.
const CHANGES_STAMP: bool = !cfg!(target_vendor = "apple");

/// The binary that has only the run-time system.
pub const RUNTIME: &str = "anchormix-runtime";

#[derive(Serialize, Deserialize)]
pub enum Payload {
    Program(Box<Executable>),
    /// Only the command knows its form.
    Compiler(#[serde(with = "serde_bytes")] Vec<u8>),
}

/// A binary of this build, without a payload.
#[derive(Serialize, Deserialize)]
pub struct Binary(#[serde(with = "serde_bytes")] Vec<u8>);

fn hash(bytes: &[u8]) -> [u8; 8] {
    FxBuildHasher.hash_one(bytes).to_le_bytes()
}

/// The stamp as this process has it, which the compiler of this code cannot know.
fn stamp() -> &'static [u8; 33] {
    std::hint::black_box(&STAMP)
}

/// The files that this process may have been started from, the likeliest first.
fn own_paths() -> impl Iterator<Item = PathBuf> {
    // If the loader was started by name, the other two are the loader.
    let mapped = || {
        let has_stamp = |line: &&str| {
            let mut bounds = line.split([' ', '-']).map(|it| usize::from_str_radix(it, 16).unwrap_or(0));
            (bounds.next().unwrap_or(0)..bounds.next().unwrap_or(0)).contains(&stamp().as_ptr().addr())
        };
        let maps = String::from_utf8_lossy(&std::fs::read("/proc/self/maps").ok()?).into_owned();
        maps.lines().find(has_stamp).and_then(|line| Some(line[line.find('/')?..].into()))
    };
    // On Linux the first is the running file, even if another has taken its name since.
    let ways: [fn() -> Option<PathBuf>; 3] =
        [|| Some("/proc/self/exe".into()), mapped, || std::env::current_exe().ok()];
    ways.into_iter().filter_map(|way| way())
}

/// Where the payload of `file` starts, and its hash.
fn trailer(file: &mut File) -> Option<(u64, [u8; 8])> {
    let (end, mut trailer) = (file.seek(SeekFrom::End(-(TRAILER as i64))).ok()?, [0; TRAILER]);
    file.read_exact(&mut trailer).ok()?;
    let ([length, hash, ..], true) = (trailer.as_chunks::<8>().0, trailer.ends_with(&MARK)) else { return None };
    Some((end.saturating_sub(u64::from_le_bytes(*length)), *hash))
}

impl Binary {
    /// The one in the file at `path`, if that is of this build.
    fn at(path: &Path) -> Option<Binary> {
        let (mut file, mut bytes) = (File::open(path).ok()?, Vec::new());
        let length = trailer(&mut file).map_or(u64::MAX, |(start, _)| start);
        file.rewind().and_then(|()| file.take(length).read_to_end(&mut bytes)).ok()?;
        let (_, name) = stamp().split_last()?;
        let last = memchr::memmem::find(&bytes, name)? + name.len();
        if CHANGES_STAMP {
            *bytes.get_mut(last)? = LOADED;
        }
        Some(Binary(bytes))
    }

    /// That of this process.
    pub fn own() -> Outcome<Binary> {
        own_paths().find_map(|path| Binary::at(&path)).ok_or_else(|| {
            Failure::usage("cannot read the file that anchormix was started from, or it has been compressed")
        })
    }

    /// The run-time system that is installed beside this process's binary.
    pub fn runtime() -> Option<Binary> {
        let name = format!("{RUNTIME}{}", std::env::consts::EXE_SUFFIX);
        own_paths().find_map(|path| Binary::at(&path.canonicalize().ok()?.with_file_name(&name)))
    }
}

impl Payload {
    /// What this binary has at its end. There is none if it was never given one.
    pub fn own() -> Outcome<Option<Payload>> {
        let is_expected = stamp().ends_with(&[LOADED]);
        let with_trailer = |path| File::open(path).ok().and_then(|mut file| Some((trailer(&mut file)?, file)));
        let found = (is_expected || !CHANGES_STAMP).then(|| own_paths().find_map(with_trailer)).flatten();
        let Some(((start, expected), mut file)) = found else {
            let lost = "this executable has lost its program, as happens when it is stripped; build it again";
            return if is_expected { Err(Failure::usage(lost)) } else { Ok(None) };
        };
        let mut bytes = Vec::new();
        let read = file.seek(SeekFrom::Start(start)).and_then(|_| file.read_to_end(&mut bytes));
        read.map_err(|error| Failure::usage(format!("cannot read this executable: {error}")))?;
        bytes.truncate(bytes.len().saturating_sub(TRAILER));
        let payload = Some(&bytes).filter(|bytes| hash(bytes) == expected).and_then(|it| postcard::from_bytes(it).ok());
        payload.map(Some).ok_or_else(|| Failure::usage("this executable is damaged; build it again"))
    }

    /// Writes `binary` with this payload. None of the `inputs` is overwritten.
    pub fn write<'a>(&self, binary: &Binary, path: &Path, inputs: impl IntoIterator<Item = &'a Path>) -> Outcome {
        if path == Path::new("-") {
            return Err(Failure::usage("an executable cannot be written to standard output"));
        }
        output::spare(path, inputs)?;
        let bytes = postcard::to_allocvec(self).expect("a payload is plain data");
        let parts = [&binary.0[..], &bytes, &(bytes.len() as u64).to_le_bytes(), &hash(&bytes), &MARK];
        output::replace_by(path, true, |out| -> io::Result<()> { parts.iter().try_for_each(|it| out.write_all(it)) })
    }
}
