//! A case whose static input is a glob stands for one trial on each file that matches.

use std::path::{Path, PathBuf};

use super::file::{Case, Texts};
use crate::cli::Outcome;
use crate::cli::failure::Failure;
use crate::cli::source::Source;

/// One program of a suite.
pub struct Member {
    /// The static parameter that gets it.
    pub parameter: String,
    pub path: PathBuf,
    /// Its path from the test file.
    pub name: String,
}

fn matches(folder: &Path, pattern: &str) -> Outcome<Vec<PathBuf>> {
    let whole = Path::new(&glob::Pattern::escape(&folder.to_string_lossy())).join(pattern);
    let found = glob::glob(&whole.to_string_lossy()).map_err(|it| Failure::usage(format!("{pattern}: {}", it.msg)))?;
    found.map(|path| path.map_err(|error| Failure::usage(error.to_string()))).collect()
}

/// The programs of `case`, if it is a suite.
pub fn members(case: &Case, folder: &Path) -> Outcome<Option<Vec<Member>>> {
    let data = case.values.iter().filter_map(|(name, text)| Some((name, text.0.strip_prefix('@')?)));
    let files = data.chain(case.text.iter().map(|(name, path)| (name, path.as_str())));
    let mut globs = files.filter(|(_, path)| path.contains(['*', '?', '[']) && !folder.join(path).exists());
    let Some((parameter, pattern)) = globs.next() else { return Ok(None) };
    if globs.next().is_some() || case.snapshot.is_some() {
        return Err(Failure::usage("a case with a glob can have no other glob, and no snapshot"));
    }
    let excluded = case.exclude.0.iter().map(|it| matches(folder, it)).collect::<Outcome<Vec<_>>>()?.concat();
    let mut paths = matches(folder, pattern)?;
    paths.retain(|path| path.is_file() && !excluded.iter().any(|other| path.starts_with(other)));
    if paths.is_empty() {
        return Err(Failure::usage(format!("no file matches {pattern}")));
    }
    // A glob leaves out the `./` at the start of a path.
    let from = folder.strip_prefix(".").unwrap_or(folder);
    let member = |path: PathBuf| {
        let name = path.strip_prefix(folder).or(path.strip_prefix(from)).unwrap_or(&path).display().to_string();
        Member { parameter: parameter.clone(), path, name }
    };
    Ok(Some(paths.into_iter().map(member).collect()))
}

/// What a run reads, and what it must print.
pub struct Streams {
    pub input: String,
    pub output: Option<String>,
}

/// The file beside `program` that has this `ending` in place of its own.
pub fn beside(program: &Path, ending: &str) -> PathBuf {
    program.with_extension(ending.trim_start_matches('.'))
}

impl Streams {
    /// Those of `case`, for the static program in the file `program` if there is one.
    pub fn of(case: &Case, program: Option<&Path>) -> Outcome<Streams> {
        let stream = |prefixes: &Texts, ending: &Option<String>| -> Outcome<Option<String>> {
            let needed =
                || program.ok_or_else(|| Failure::usage("a prefix or an ending needs a static input in a file"));
            if let Some(ending) = ending {
                let path = beside(needed()?, ending);
                if path.exists() {
                    return Ok(Some(Source::read_file(&path)?.text.to_string()));
                }
            }
            if prefixes.0.is_empty() {
                return Ok(None);
            }
            // An editor drops the space at the end of a comment that stands for an empty line.
            let after = |line: &str, prefix: &String| match line.split_once(prefix.as_str()) {
                Some((_, rest)) => Some(rest.to_owned() + "\n"),
                None => line.ends_with(prefix.trim_end()).then(|| "\n".into()),
            };
            let text = Source::read_file(needed()?)?.text;
            Ok(Some(text.lines().filter_map(|line| prefixes.0.iter().find_map(|it| after(line, it))).collect()))
        };
        let input = stream(&case.stdin_prefix, &case.stdin_ending)?.filter(|it| !it.is_empty());
        let output = stream(&case.output_prefix, &case.output_ending)?;
        Ok(Streams { input: input.unwrap_or_else(|| case.stdin.clone()), output: output.or(case.output.clone()) })
    }
}

/// `printed` without the lines that `case` does not compare with the expected ones.
pub fn compared(case: &Case, printed: &str) -> String {
    printed.split_inclusive('\n').filter(|line| !case.output_ignore.0.iter().any(|it| line.starts_with(it))).collect()
}
