//! The operator's settings for the portal: branding, the public URL and the origins that may embed it.

use axum::http::Uri;
use hookwright_model::text::quote;

pub struct Portal {
    pub(super) name: String,
    pub(super) logo: Option<String>,
    pub(super) colour: [u8; 3],
    pub(super) frame_origins: Vec<String>,
    pub(super) public_url: Option<String>,
}

impl Default for Portal {
    fn default() -> Self {
        Self {
            name: "Webhooks".into(),
            logo: None,
            colour: [0x4F, 0x46, 0xE5],
            frame_origins: Vec::new(),
            public_url: None,
        }
    }
}

/// Returns a URL's scheme and host. It rejects characters that a Content Security Policy would read as syntax.
fn origin(url: &str) -> Result<String, String> {
    let uri = url.parse::<Uri>().unwrap_or_default();
    let is_plain = |host: &&str| host.chars().all(|c| c.is_ascii_alphanumeric() || ".-_:*[]".contains(c));
    match (uri.scheme_str(), uri.authority().map(|host| host.as_str()).filter(is_plain)) {
        (Some(scheme @ ("http" | "https")), Some(host)) => Ok(format!("{scheme}://{host}")),
        _ => Err(format!("{} is not a web address; write it like https://app.example.com", quote(url))),
    }
}

impl Portal {
    /// Reads each setting by the name of its flag. An error includes the name of the invalid setting.
    pub fn read(setting: impl Fn(&str) -> Option<String>) -> Result<Self, (&'static str, String)> {
        let mut portal = Self::default();
        for name in ["public-url", "portal-name", "portal-logo", "portal-color", "portal-frame-origin"] {
            if let Some(text) = setting(name).filter(|text| !text.trim().is_empty()) {
                portal.set(name, text.trim()).map_err(|cause| (name, cause))?;
            }
        }
        Ok(portal)
    }

    fn set(&mut self, name: &str, text: &str) -> Result<(), String> {
        match name {
            "public-url" => self.public_url = Some(origin(text).map(|_| text.trim_end_matches('/').into())?),
            "portal-name" => self.name = text.into(),
            "portal-logo" => self.logo = Some(origin(text).map(|_| text.into())?),
            "portal-color" => {
                hex::decode_to_slice(text.trim_start_matches('#'), &mut self.colour)
                    .map_err(|_| "write it like #4f46e5")?;
            }
            _ => {
                self.frame_origins = text
                    .split([',', ' '])
                    .filter(|url| !url.is_empty())
                    .map(origin)
                    .collect::<Result<_, _>>()?
            }
        }
        Ok(())
    }

    pub(super) fn policy(&self) -> String {
        let logo = self.logo.as_deref().and_then(|logo| origin(logo).ok()).unwrap_or_default();
        let ancestors =
            if self.frame_origins.is_empty() { "'none'".into() } else { self.frame_origins.join(" ") };
        format!(
            "default-src 'none'; style-src 'self'; script-src 'self'; img-src data: {logo}; form-action 'self'; \
             base-uri 'none'; frame-ancestors {ancestors}"
        )
    }

    /// CSS variables for the brand colour, and for black or white text, whichever has more contrast with it.
    pub(super) fn colours(&self) -> String {
        let linear = self.colour.map(|part| ((f64::from(part) / 255.0 + 0.055) / 1.055).powf(2.4));
        let is_light = 0.2126 * linear[0] + 0.7152 * linear[1] + 0.0722 * linear[2] > 0.179;
        format!(
            ":root {{ --brand: #{}; --on-brand: {}; }}\n",
            hex::encode(self.colour),
            if is_light { "#000" } else { "#fff" }
        )
    }
}
