//! Files as users save them: any common encoding, and any line ends.

use std::io::Read;
use std::path::Path;

use anchormix_language::diagnostic::{Diagnostic, Span};
use anchormix_language::reader::MOST_BYTES;

use crate::Outcome;
use crate::failure::Failure;
use crate::source::Source;

impl Source {
    /// Reads a file, or standard input for `-`.
    pub fn read(path: &Path) -> Outcome<Source> {
        match path == Path::new("-") {
            true => Source::read_from("standard input".into(), Ok(std::io::stdin())),
            false => Source::read_file(path),
        }
    }

    pub fn read_file(path: &Path) -> Outcome<Source> {
        Source::read_from(path.display().to_string(), std::fs::File::open(path))
    }

    fn read_from(name: String, input: std::io::Result<impl Read>) -> Outcome<Source> {
        let mut bytes = Vec::new();
        let count = input.and_then(|input| input.take(MOST_BYTES as u64 + 1).read_to_end(&mut bytes));
        if count.map_err(|error| Failure::usage(format!("cannot read {name}: {error}")))? > MOST_BYTES {
            return Err(Failure::usage(format!("{name} is over {} MiB long, which is the limit", MOST_BYTES >> 20)));
        }
        match decode(bytes) {
            Ok(text) => Ok(Source::new(name, text)),
            Err((before, cause)) => {
                let place = Span::new(before.len()..before.len() + '\u{fffd}'.len_utf8());
                let error = Diagnostic::input(place, format!("{name} {cause}")).help("save it as UTF-8");
                Err(Source::new(name, before + "\u{fffd}").fault(error))
            }
        }
    }
}

/// The text that `bytes` hold, or the text before the first fault and what that suggests.
fn decode(bytes: Vec<u8>) -> Result<String, (String, &'static str)> {
    let units = |from: fn([u8; 2]) -> u16| {
        let mut text = String::new();
        for unit in char::decode_utf16(bytes.chunks(2).map(|two| two.try_into().map_or(0xd800, from))) {
            text.push(unit.map_err(|_| (normalize(text.clone()), "looks like UTF-16, but is damaged"))?);
        }
        Ok(text)
    };
    let text = match bytes[..] {
        [0xff, 0xfe, 0, 0, ..] | [0, 0, ..] => return Err((String::new(), "is not text in UTF-8 or UTF-16")),
        [0xff, 0xfe, ..] | [1..0x80, 0, ..] => units(u16::from_le_bytes)?,
        [0xfe, 0xff, ..] | [0, ..] => units(u16::from_be_bytes)?,
        _ if declares_latin_1(&bytes) => bytes.iter().copied().map(char::from).collect(),
        _ => String::from_utf8(bytes).map_err(|error| {
            let before = String::from_utf8_lossy(&error.as_bytes()[..error.utf8_error().valid_up_to()]).into_owned();
            (normalize(before), "is not UTF-8: it may be in a legacy code page such as Windows-1252")
        })?,
    };
    Ok(normalize(text))
}

/// Whether `bytes` start with an XML declaration that names ISO-8859-1.
fn declares_latin_1(bytes: &[u8]) -> bool {
    let declaration = bytes.strip_prefix(b"<?xml").and_then(|rest| rest.split(|byte| *byte == b'>').next());
    let declaration = String::from_utf8_lossy(declaration.unwrap_or_default()).to_lowercase();
    declaration.split(['"', '\'']).any(|value| ["iso-8859-1", "iso_8859-1", "latin1"].contains(&value))
}

fn normalize(mut text: String) -> String {
    if text.starts_with('\u{feff}') {
        text.remove(0);
    }
    if text.contains('\r') { text.replace("\r\n", "\n").replace('\r', "\n") } else { text }
}
