//! Finding values inside JSON text.

use super::{Json, RawString, Token};

impl<'a> Json<'a> {
    /// Returns `None` if this is not an object.
    pub fn members(self) -> Option<impl Iterator<Item = (RawString<'a>, Json<'a>)>> {
        let mut cursor = self.cursor();
        (cursor.next()? == Token::BeginObject).then_some(std::iter::from_fn(move || match cursor.next()? {
            Token::Key(name) => Some((name, cursor.next_value()?)),
            _ => None,
        }))
    }

    /// Returns `None` if this is not an array.
    pub fn items(self) -> Option<impl Iterator<Item = Json<'a>>> {
        let mut cursor = self.cursor();
        (cursor.next()? == Token::BeginArray).then_some(std::iter::from_fn(move || cursor.next_value()))
    }

    /// Follows a path of member names and array indexes. If a name appears twice, the last one counts.
    pub fn pick(self, path: &[impl AsRef<str>]) -> Option<Self> {
        path.iter().try_fold(self, |json, key| match json.members() {
            Some(members) => {
                members.filter(|(name, _)| name.decode() == key.as_ref()).last().map(|(_, value)| value)
            }
            None => json.items()?.nth(key.as_ref().parse().ok()?),
        })
    }
}
