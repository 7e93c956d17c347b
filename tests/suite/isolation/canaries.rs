//! Writing canaries, and finding them in text.

use base64::Engine;
use base64::engine::general_purpose::STANDARD as BASE64;

const PREFIX: &str = "canary";
const DIGITS: usize = 4;

pub fn canary(number: usize) -> String {
    format!("{PREFIX}{number:0DIGITS$}")
}

/// The numbers of the canaries in `text`, including those that basic authentication has encoded.
pub fn canaries_in(text: &str) -> Vec<usize> {
    let decoded = decoded_basic_auth(text);
    let rests = [text, &decoded].into_iter().flat_map(|text| text.split(PREFIX).skip(1));
    rests.filter_map(|rest| rest.get(..DIGITS)?.parse().ok()).collect()
}

/// The user names and passwords of all `Basic` authorization values in `text`.
pub fn decoded_basic_auth(text: &str) -> String {
    let decode = |rest: &str| {
        let encoded = rest.split(|c: char| !c.is_ascii_alphanumeric() && !"+/=".contains(c)).next()?;
        String::from_utf8(BASE64.decode(encoded).ok()?).ok()
    };
    text.split("Basic ").skip(1).filter_map(decode).collect::<Vec<_>>().join(" ")
}
