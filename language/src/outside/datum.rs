//! `read`. It takes from a port the text of one datum, and no character more, and leaves its meaning to the reader.

use super::Port;
use crate::primitive::Fault;
use crate::reader;
use crate::value::Value;

impl Port {
    /// The next datum, or the end of file; and the number of bytes that it took.
    pub(crate) fn read_datum(&self, intern: reader::Intern) -> Result<(Value, usize), Fault> {
        let rules = reader::Rules { folds_case: self.folds_case.get(), allows_cycles: true };
        let mut scanner = Scanner { port: self, text: String::with_capacity(64) };
        scanner.datum()?;
        let data = reader::read_interning(&scanner.text, rules, intern)
            .map_err(|errors| Fault::Raised(errors[0].message.clone()))?;
        Ok((data.first().map_or(Value::Eof, reader::Syntax::datum), scanner.text.len()))
    }
}

struct Scanner<'a> {
    port: &'a Port,
    text: String,
}

impl Scanner<'_> {
    fn take(&mut self) -> Result<Option<char>, Fault> {
        Ok(self.port.take()?.inspect(|c| self.text.push(*c)))
    }

    fn take_if(&mut self, wanted: impl Fn(char) -> bool) -> Result<bool, Fault> {
        Ok(self.port.peek()?.is_some_and(wanted) && self.take()?.is_some())
    }

    /// Takes text until a datum is complete, or the port has no more.
    fn datum(&mut self) -> Result<(), Fault> {
        // Each `#;` outside all brackets asks for one datum more.
        let (mut depth, mut wanted) = (0usize, 1);
        while wanted > 0 {
            self.port.take_ascii(&mut self.text, reader::is_blank);
            let start = self.text.len();
            let Some(first) = self.take()? else { break };
            let is_complete = match first {
                '(' | '[' | '{' => {
                    depth += 1;
                    false
                }
                ')' | ']' | '}' => {
                    depth = depth.saturating_sub(1);
                    true
                }
                '"' | '|' => self.quoted(first).map(|()| true)?,
                ';' => self.rest_of_line().map(|()| false)?,
                ',' => self.take_if(|c| c == '@').map(|_| false)?,
                '#' if self.take_if(|c| c == '|')? => self.block_comment().map(|()| false)?,
                '#' if self.take_if(|c| c == ';')? => {
                    wanted += usize::from(depth == 0);
                    false
                }
                _ if reader::is_blank(first) || "'`".contains(first) => false,
                _ => self.word(first, start)?,
            };
            wanted -= usize::from(is_complete && depth == 0);
        }
        Ok(())
    }

    /// Takes the rest of the word that begins at `start`, and gives whether it is a datum, not the start of one.
    fn word(&mut self, first: char, start: usize) -> Result<bool, Fault> {
        if first == '#' && self.take_if(|c| c == '\\')? {
            self.take()?;
        } else if first == '#' {
            while self.take_if(|c| c.is_ascii_digit())? {}
            if self.take_if(|c| c == '=')? {
                return Ok(false);
            }
        }
        self.port.take_ascii(&mut self.text, |c| !reader::is_delimiter(c));
        while self.take_if(|c| !reader::is_delimiter(c))? {}
        Ok(match &self.text[start..] {
            directive @ ("#!fold-case" | "#!no-fold-case") => {
                self.port.folds_case.set(directive == "#!fold-case");
                false
            }
            "#" | "#u8" | "#U8" | "#vu8" => !self.port.peek()?.is_some_and(|c| "(['`,".contains(c)),
            _ => true,
        })
    }

    fn quoted(&mut self, quote: char) -> Result<(), Fault> {
        while let Some(c) = self.take()?.filter(|c| *c != quote) {
            if c == '\\' {
                self.take()?;
            }
        }
        Ok(())
    }

    fn rest_of_line(&mut self) -> Result<(), Fault> {
        self.port.take_ascii(&mut self.text, |c| c != '\n' && c != '\r');
        while self.take()?.is_some_and(|c| c != '\n' && c != '\r') {}
        Ok(())
    }

    fn block_comment(&mut self) -> Result<(), Fault> {
        let mut depth = 1;
        while depth > 0 {
            match self.take()? {
                Some('|') if self.take_if(|c| c == '#')? => depth -= 1,
                Some('#') if self.take_if(|c| c == '|')? => depth += 1,
                Some(_) => {}
                None => break,
            }
        }
        Ok(())
    }
}
