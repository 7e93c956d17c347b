//! Escaping the characters that a terminal would obey instead of displaying.

/// Whether `c` is a control character, a Unicode line break, or changes the direction of text.
pub fn is_control(c: char) -> bool {
    c.is_control()
        || matches!(c, '\u{2028}' | '\u{2029}')
        || matches!(c, '\u{061C}' | '\u{200E}' | '\u{200F}' | '\u{202A}'..='\u{202E}' | '\u{2066}'..='\u{2069}')
}

/// Replaces control characters with `\uXXXX`, and keeps tabs and line endings (LF or CRLF).
///
/// JSON stays valid and keeps its value, because a serializer writes these characters only inside strings.
pub fn escape(text: &str) -> String {
    let mut escaped = String::with_capacity(text.len());
    for (offset, c) in text.char_indices() {
        let is_layout = matches!(c, '\n' | '\t') || text[offset..].starts_with("\r\n");
        if is_control(c) && !is_layout {
            escaped += &format!("\\u{:04x}", u32::from(c));
        } else {
            escaped.push(c);
        }
    }
    escaped
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn json_with_every_character_keeps_its_value() {
        let every: String = ('\0'..=char::MAX).flat_map(|c| ['\\', c]).collect();
        let escaped = escape(&serde_json::to_string(&every).unwrap());
        assert!(!escaped.contains(is_control));
        assert!(serde_json::from_str::<String>(&escaped).unwrap() == every);
    }

    #[test]
    fn layout_is_kept_but_a_line_cannot_be_overwritten() {
        assert_eq!(escape("a\tZoë\r\nb\nc\rd\u{8}"), "a\tZoë\r\nb\nc\\u000dd\\u0008");
    }
}
