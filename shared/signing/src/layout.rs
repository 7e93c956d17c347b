//! The value of the signature header: writing it and reading it back.

/// A part of the signature header's value.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Slot {
    Text(String),
    Timestamp,
    Signature,
}

/// What stands between two separators in the header.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Field(pub Vec<Slot>);

/// The shape of a signature header, such as `t={timestamp},v1={signature}`.
///
/// With a separator the value is a list of fields, and the field that holds the signature is
/// repeated for each secret. Without one there is room for a single signature.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Layout {
    fields: Vec<Field>,
    separator: Option<String>,
}

#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub enum LayoutError {
    #[error("it must hold {{signature}} exactly once")]
    SignatureCount,
    #[error("{{timestamp}} and {{signature}} need some text between them")]
    Adjacent,
    #[error("it can hold only {{signature}} and {{timestamp}}, not `{0}`")]
    Placeholder(String),
}

/// What a header held.
#[derive(Default)]
pub(crate) struct Found<'a> {
    pub timestamp: Option<&'a str>,
    pub signatures: Vec<&'a str>,
}

impl Layout {
    pub fn parse(template: &str, separator: Option<&str>) -> Result<Self, LayoutError> {
        if template.matches("{signature}").count() != 1 {
            return Err(LayoutError::SignatureCount);
        }
        let separator = separator.filter(|separator| !separator.is_empty());
        let fields = split(template, separator).into_iter().map(Field::parse).collect::<Result<_, _>>()?;
        Ok(Self { fields, separator: separator.map(str::to_owned) })
    }

    pub fn fields(&self) -> &[Field] {
        &self.fields
    }

    pub fn separator(&self) -> Option<&str> {
        self.separator.as_deref()
    }

    pub fn has_timestamp(&self) -> bool {
        self.fields.iter().any(|field| field.0.contains(&Slot::Timestamp))
    }

    /// The header's value. Signatures after the first are left out if there is no room for them.
    pub fn write(&self, timestamp: &str, signatures: &[String]) -> String {
        let room = if self.separator.is_some() { signatures.len() } else { 1 };
        let mut written = Vec::new();
        for field in &self.fields {
            if field.0.contains(&Slot::Signature) {
                written
                    .extend(signatures.iter().take(room).map(|signature| field.write(timestamp, signature)));
            } else {
                written.push(field.write(timestamp, ""));
            }
        }
        written.join(self.separator().unwrap_or_default())
    }

    /// Reads a header whose signatures are `signature_length` bytes long.
    pub(crate) fn read<'a>(&self, value: &'a str, signature_length: usize) -> Found<'a> {
        let texts = split(value.trim(), self.separator());
        self.read_as_written(&texts, signature_length).unwrap_or_else(|| self.read_in_any_order(&texts))
    }

    /// Reads a header that is laid out exactly as [`Layout::write`] writes it. This goes by position and
    /// length, so it works even if two fields look alike or a value contains the text that follows it.
    fn read_as_written<'a>(&self, texts: &[&'a str], signature_length: usize) -> Option<Found<'a>> {
        let extra_signatures = texts.len().checked_sub(self.fields.len())?;
        let fields = self.fields.iter().flat_map(|field| {
            std::iter::repeat_n(
                field,
                if field.0.contains(&Slot::Signature) { 1 + extra_signatures } else { 1 },
            )
        });
        let mut found = Found::default();
        for (field, text) in fields.zip(texts) {
            let one = field.read_by_length(text, signature_length)?;
            found.timestamp = found.timestamp.or(one.timestamp);
            found.signatures.extend(one.signatures);
        }
        Some(found)
    }

    /// Fields of another shape are ignored, because senders add signatures of newer versions.
    fn read_in_any_order<'a>(&self, texts: &[&'a str]) -> Found<'a> {
        let mut found = Found::default();
        for text in texts {
            if let Some(one) = self.fields.iter().find_map(|field| field.read(text)) {
                found.timestamp = found.timestamp.or(one.timestamp);
                found.signatures.extend(one.signatures);
            }
        }
        found
    }
}

fn split<'a>(text: &'a str, separator: Option<&str>) -> Vec<&'a str> {
    separator.map_or_else(|| vec![text], |separator| text.split(separator).collect())
}

impl Field {
    fn parse(mut rest: &str) -> Result<Self, LayoutError> {
        let mut slots = Vec::new();
        while let Some(open) = rest.find('{') {
            let close = rest[open..].find('}').map_or(rest.len(), |at| open + at + 1);
            if open > 0 {
                slots.push(Slot::Text(rest[..open].to_owned()));
            } else if !slots.is_empty() {
                return Err(LayoutError::Adjacent);
            }
            slots.push(match &rest[open..close] {
                "{signature}" => Slot::Signature,
                "{timestamp}" => Slot::Timestamp,
                other => return Err(LayoutError::Placeholder(other.to_owned())),
            });
            rest = &rest[close..];
        }
        if !rest.is_empty() {
            slots.push(Slot::Text(rest.to_owned()));
        }
        Ok(Self(slots))
    }

    fn write(&self, timestamp: &str, signature: &str) -> String {
        let parts = self.0.iter().map(|slot| match slot {
            Slot::Text(text) => text.as_str(),
            Slot::Timestamp => timestamp,
            Slot::Signature => signature,
        });
        parts.collect()
    }

    /// The field's timestamps share the length that its text and its signature leave over.
    fn read_by_length<'a>(&self, mut rest: &'a str, signature_length: usize) -> Option<Found<'a>> {
        let known_length = |slot: &Slot| match slot {
            Slot::Text(text) => Some(text.len()),
            Slot::Signature => Some(signature_length),
            Slot::Timestamp => None,
        };
        let left_over = rest.len().checked_sub(self.0.iter().filter_map(known_length).sum())?;
        let timestamps = self.0.iter().filter(|slot| **slot == Slot::Timestamp).count();
        let mut found = Found::default();
        for slot in &self.0 {
            let piece;
            (piece, rest) =
                rest.split_at_checked(known_length(slot).unwrap_or_else(|| left_over / timestamps))?;
            match slot {
                Slot::Text(text) if text != piece => return None,
                Slot::Text(_) => {}
                Slot::Timestamp => found.timestamp = Some(piece),
                Slot::Signature => found.signatures.push(piece),
            }
        }
        rest.is_empty().then_some(found)
    }

    fn read<'a>(&self, mut rest: &'a str) -> Option<Found<'a>> {
        let mut found = Found::default();
        for (index, slot) in self.0.iter().enumerate() {
            if let Slot::Text(text) = slot {
                rest = rest.strip_prefix(text.as_str())?;
                continue;
            }
            let end = match self.0.get(index + 1) {
                Some(Slot::Text(next)) => rest.find(next.as_str())?,
                _ => rest.len(),
            };
            match slot {
                Slot::Timestamp => found.timestamp = Some(&rest[..end]),
                _ => found.signatures.push(&rest[..end]),
            }
            rest = &rest[end..];
        }
        rest.is_empty().then_some(found)
    }
}
