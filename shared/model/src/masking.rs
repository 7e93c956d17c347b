//! Hiding the credentials in a URL that format 1 stored.
//!
//! Format 1 masked a URL's password, but kept a token that stood alone, as in `https://TOKEN@host`. The migration
//! rewrites such URLs. Until it has reached them, every URL is passed through here before it is shown.

use std::borrow::Cow;

use crate::Credentials;

/// Masks a user name that has no password beside it, or that is the known `token`.
pub fn mask_url_token<'a>(url: &'a str, token: Option<&str>) -> Cow<'a, str> {
    let Some((scheme, rest)) = url.split_once("://") else { return url.into() };
    let authority = &rest[..rest.find(['/', '\\', '?', '#']).unwrap_or(rest.len())];
    let Some((user_info, _)) = authority.rsplit_once('@') else { return url.into() };
    let user = match user_info.split_once(':') {
        Some((user, _)) if Some(user) != token => return url.into(),
        Some((user, _)) => user,
        None => user_info,
    };
    if user.is_empty() || user == Credentials::MASK {
        return url.into();
    }
    format!("{scheme}://{}{}", Credentials::MASK, &rest[user.len()..]).into()
}
