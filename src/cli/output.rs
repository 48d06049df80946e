//! Results as JSON, HTML or XML.

pub use anchormix_host::output::*;

/// `text` as character data of HTML or XML, also inside quotes.
pub fn escape(text: &str) -> String {
    let text = text
        .replace(|c: char| (c.is_control() && !matches!(c, '\n' | '\t')) || matches!(c, '\u{fffe}' | '\u{ffff}'), " ");
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;")
}

pub fn json(value: &serde_json::Value) -> String {
    format!("{value:#}\n")
}
