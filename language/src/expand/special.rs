//! The special forms: what is not a macro written in Scheme.
//!
//! Besides the primitive forms, these are the ones that every program is full of. Here they cost no expansion, and a
//! mistake in one gets a message that shows its right shape.

use crate::diagnostic::{Diagnostic, Span};

macro_rules! specials {
    ($($variant:ident $name:literal $shape:literal;)*) => {
        #[derive(Clone, Copy, PartialEq, Eq, Hash)]
        pub enum Special {
            $($variant,)*
        }

        impl Special {
            pub const NAMES: &[&str] = &[$($name),*];

            pub fn named(name: &str) -> Option<Special> {
                match name {
                    $($name => Some(Special::$variant),)*
                    _ => None,
                }
            }

            fn shape(self) -> &'static str {
                [$($shape),*][self as usize]
            }
        }
    };
}

specials! {
    Quote "quote" "DATUM";
    Quasiquote "quasiquote" "DATUM";
    Unquote "unquote" "";
    UnquoteSplicing "unquote-splicing" "";
    If "if" "TEST THEN ELSE";
    Set "set!" "NAME VALUE";
    Lambda "lambda" "(NAME ...) BODY ...";
    Begin "begin" "BODY ...";
    And "and" "TEST ...";
    Or "or" "TEST ...";
    Cond "cond" "(TEST BODY ...) ... (else BODY ...)";
    Case "case" "KEY ((DATUM ...) BODY ...) ... (else BODY ...)";
    Else "else" "";
    Arrow "=>" "";
    Let "let" "((NAME VALUE) ...) BODY ...";
    LetStar "let*" "((NAME VALUE) ...) BODY ...";
    LetValues "let-values" "(((NAME ...) VALUES) ...) BODY ...";
    LetStarValues "let*-values" "(((NAME ...) VALUES) ...) BODY ...";
    Letrec "letrec" "((NAME VALUE) ...) BODY ...";
    LetrecStar "letrec*" "((NAME VALUE) ...) BODY ...";
    Define "define" "(NAME PARAMETER ...) BODY ...) or (define NAME VALUE";
    DefineValues "define-values" "(NAME ...) VALUES";

    DefineSyntax "define-syntax" "NAME (syntax-rules (LITERAL ...) (PATTERN TEMPLATE) ...)";
    LetSyntax "let-syntax" "((NAME RULES) ...) BODY ...";
    LetrecSyntax "letrec-syntax" "((NAME RULES) ...) BODY ...";
    SyntaxRules "syntax-rules" "(LITERAL ...) (PATTERN TEMPLATE) ...";
    SyntaxError "syntax-error" "MESSAGE FORM ...";
    CondExpand "cond-expand" "(REQUIREMENT BODY ...) ...";
    Include "include" "\"FILE\" ...";
    IncludeCi "include-ci" "\"FILE\" ...";

    Load "load" "\"FILE\"";
    Import "import" "LIBRARY ...";
    Export "export" "NAME ...";
    DefineLibrary "define-library" "(NAME ...) DECLARATION ...";
    Require "require" "\"FILE\" ...";
    Provide "provide" "NAME ...";
    Module "module" "NAME LANGUAGE BODY ...";
    ModulePlus "module+" "NAME BODY ...";
    UseModules "use-modules" "(NAME ...) ...";
    DefineModule "define-module" "(NAME ...) #:export (NAME ...)";

    // What the library's macros are made of.
    Transformer "%transformer" "PROCEDURE";
    IfName "%if-name" "TERM THEN ELSE";
    IfAmong "%if-among" "NAME (NAME ...) THEN ELSE";
    IfStandard "%if-standard" "TERM THEN ELSE";
    IfMentions "%if-mentions" "NAME TERM THEN ELSE";
    IfRepeat "%if-repeat" "TERM (MACRO OPERAND ...) ELSE";
    IfRecord "%if-record" "NAME THEN ELSE";
    DefineRecord "%define-record" "(STYLE ...) NAME PARENT CONSTRUCTOR PREDICATE (FIELD ACCESSOR MUTATOR) ...";
    IsRecord "%record?" "TYPE (FIELD ...) VALUE";
    RecordField "%record-field" "(EARLIER ...) VALUE";
    RecordCopy "%record-copy" "TYPE RECORD (FIELD VALUE) ...";
    RecordTag "%record-tag" "NAME KIND PIECE ...";
    ParameterCount "%parameter-count" "TERM";
    Spread "%spread" "PRIMITIVE LIST";
}

impl Special {
    pub fn name(self) -> &'static str {
        Special::NAMES[self as usize]
    }

    /// Whether it is about files and modules, and stands only at top level.
    pub fn is_directive(self) -> bool {
        (Special::Load as u8..=Special::DefineModule as u8).contains(&(self as u8))
    }

    /// The complaint about a use of it that has the wrong shape.
    pub fn malformed(self, span: Span) -> Diagnostic {
        match (self.name(), self.shape()) {
            (_, "") => self.misplaced(span),
            (name, shape) => {
                Diagnostic::input(span, format!("malformed `{name}`")).help(format!("write ({name} {shape})"))
            }
        }
    }

    pub fn misplaced(self, span: Span) -> Diagnostic {
        Diagnostic::input(span, format!("`{}` is not allowed here", self.name()))
    }
}
