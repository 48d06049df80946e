//! Results, on standard output or in a file that is replaced whole or not at all.

use std::fmt::Display;
use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::Path;

use crate::Outcome;
use crate::failure::Failure;

pub fn print(text: impl Display) -> Outcome {
    let mut out = BufWriter::new(io::stdout().lock());
    match write!(out, "{text}").and_then(|()| out.flush()) {
        // The reader has seen all that it wants.
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
            Err(Failure::usage(format!("cannot write the result: {error}")))
        }
        _ => Ok(()),
    }
}

/// Writes to standard error. There is nowhere to report a failure of that.
pub fn note(text: impl Display) {
    let _ = write!(io::stderr().lock(), "{text}");
}

/// Writes to `path`, or else to standard output. None of the `inputs` is overwritten.
pub fn deliver<'a>(path: Option<&Path>, text: &str, inputs: impl IntoIterator<Item = &'a Path>) -> Outcome {
    let Some(path) = path.filter(|path| *path != Path::new("-")) else { return print(text) };
    spare(path, inputs)?;
    replace(path, text)
}

/// Fails if `path` is one of the `inputs`.
pub fn spare<'a>(path: &Path, inputs: impl IntoIterator<Item = &'a Path>) -> Outcome {
    if path.is_file() && inputs.into_iter().any(|input| input.canonicalize().ok() == path.canonicalize().ok()) {
        return Err(Failure::usage(format!("{} is an input, and would be lost", path.display())));
    }
    Ok(())
}

pub fn replace(path: &Path, text: &str) -> Outcome {
    replace_by(path, false, |file| file.write_all(text.as_bytes()))
}

/// Replaces the file at `path` by what `fill` writes. A text keeps the permissions of the old file.
pub fn replace_by(path: &Path, is_executable: bool, fill: impl FnOnce(&mut File) -> io::Result<()>) -> Outcome {
    let write = || {
        let existing = path.metadata().ok();
        if existing.as_ref().is_some_and(|file| !file.is_file()) {
            return fill(&mut File::create(path)?);
        }
        // Through a symbolic link, not over it.
        let target = path.canonicalize().unwrap_or_else(|_| path.into());
        let folder = target.parent().filter(|folder| *folder != Path::new("")).unwrap_or(Path::new("."));
        let mut options = File::options();
        options.write(true).create_new(true);
        #[cfg(unix)]
        std::os::unix::fs::OpenOptionsExt::mode(&mut options, if is_executable { 0o777 } else { 0o666 });
        let mut file = tempfile::Builder::new().prefix(".anchormix-").make_in(folder, |path| options.open(path))?;
        fill(file.as_file_mut())?;
        existing.filter(|_| !is_executable).map_or(Ok(()), |old| file.as_file().set_permissions(old.permissions()))?;
        file.persist(target).map(drop).map_err(|error| error.error)
    };
    write().map_err(|error| Failure::usage(format!("cannot write {}: {error}", path.display())))
}
