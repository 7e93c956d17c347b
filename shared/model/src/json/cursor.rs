//! Splits JSON text into tokens.

use super::{Json, RawString};

/// A piece of JSON text. Whitespace, commas and colons are not tokens.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Token<'a> {
    BeginObject,
    EndObject,
    BeginArray,
    EndArray,
    Key(RawString<'a>),
    String(RawString<'a>),
    /// The number as it was written.
    Number(&'a str),
    Bool(bool),
    Null,
}

/// A position in JSON text, which moves forward by a token or by a whole value. It never allocates.
///
/// ```
/// use hookwright_model::json::{Cursor, Token};
///
/// let mut cursor = Cursor::new(r#"{"lines": [1, 2], "total": 1e999}"#);
/// assert_eq!(cursor.next(), Some(Token::BeginObject));
/// let mut fields = Vec::new();
/// while let Some(Token::Key(key)) = cursor.next() {
///     fields.extend(cursor.next_value().map(|value| (key.decode(), value.as_str())));
/// }
/// assert_eq!(fields, [("lines".into(), "[1, 2]"), ("total".into(), "1e999")]);
/// ```
#[derive(Clone, Debug)]
pub struct Cursor<'a> {
    text: &'a str,
    /// This is always a character boundary, because every token ends at an ASCII byte or at the end.
    position: usize,
}

impl<'a> Cursor<'a> {
    pub fn new(text: &'a str) -> Self {
        Self { text, position: 0 }
    }

    /// Consumes the next value and returns its text. At the end of an array or object, this consumes
    /// the closing bracket and returns `None`.
    pub fn next_value(&mut self) -> Option<Json<'a>> {
        self.advance_while(is_separator);
        let start = self.position;
        match self.next()? {
            Token::BeginObject | Token::BeginArray => self.skip_container(),
            Token::EndObject | Token::EndArray => return None,
            _ => {}
        }
        Some(Json::new(&self.text[start..self.position]))
    }

    /// Consumes the rest of the innermost open array or object, including its closing bracket.
    pub fn skip_container(&mut self) {
        let mut depth = 1_usize;
        while let Some(byte) = self.peek() {
            self.position += 1;
            match byte {
                b'"' => self.skip_string(),
                b'{' | b'[' => depth += 1,
                b'}' | b']' if depth == 1 => return,
                b'}' | b']' => depth -= 1,
                _ => {}
            }
        }
    }

    /// Consumes the rest of a string whose opening quote has been consumed.
    fn skip_string(&mut self) {
        while let Some(byte) = self.peek() {
            let width = if byte == b'\\' { 2 } else { 1 };
            self.position = self.text.len().min(self.position + width);
            if byte == b'"' {
                return;
            }
        }
    }

    fn string_or_key(&mut self, start: usize) -> Token<'a> {
        self.skip_string();
        let string = RawString(&self.text[start..self.position]);
        let mut ahead = self.clone();
        ahead.advance_while(|byte| byte.is_ascii_whitespace());
        if ahead.peek() == Some(b':') { Token::Key(string) } else { Token::String(string) }
    }

    fn number_or_literal(&mut self, start: usize) -> Token<'a> {
        self.advance_while(|byte| !is_separator(byte) && byte != b']' && byte != b'}');
        match &self.text[start..self.position] {
            "true" => Token::Bool(true),
            "false" => Token::Bool(false),
            "null" => Token::Null,
            number => Token::Number(number),
        }
    }

    fn advance_while(&mut self, is_skipped: impl Fn(u8) -> bool) {
        while self.peek().is_some_and(&is_skipped) {
            self.position += 1;
        }
    }

    fn peek(&self) -> Option<u8> {
        self.text.as_bytes().get(self.position).copied()
    }
}

impl<'a> Iterator for Cursor<'a> {
    type Item = Token<'a>;

    fn next(&mut self) -> Option<Token<'a>> {
        self.advance_while(is_separator);
        let (start, first) = (self.position, self.peek()?);
        self.position += 1;
        Some(match first {
            b'{' => Token::BeginObject,
            b'}' => Token::EndObject,
            b'[' => Token::BeginArray,
            b']' => Token::EndArray,
            b'"' => self.string_or_key(start),
            _ => self.number_or_literal(start),
        })
    }
}

fn is_separator(byte: u8) -> bool {
    matches!(byte, b',' | b':' | b' ' | b'\n' | b'\r' | b'\t')
}
