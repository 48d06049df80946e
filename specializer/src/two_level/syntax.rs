//! What the readers of a two-level program share.

use anchormix_language::diagnostic::Diagnostic;
use anchormix_language::reader::Syntax;

pub(super) fn expected(what: &str, syntax: &Syntax) -> Diagnostic {
    Diagnostic::input(syntax.span, format!("expected {what}"))
}

/// The operands of `syntax`, if it starts with `keyword`.
pub(super) fn form<'s>(keyword: &str, syntax: &'s Syntax) -> Option<&'s [Syntax]> {
    syntax.headed().filter(|(head, _)| head.as_str() == keyword).map(|(_, rest)| rest)
}
