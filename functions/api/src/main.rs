//! The entry point of the API function on AWS Lambda.

use std::convert::Infallible;
use std::process::ExitCode;
use std::sync::Arc;

use hookwright_api::{AdminKeys, Api, App, Portal};
use lambda_http::{Request, RequestExt, service_fn};

fn main() -> ExitCode {
    hookwright_aws::start(async |function| {
        let (pipeline, guard) = (function.pipeline(None)?, function.guard()?);
        let variable = |flag: &str| format!("HOOKWRIGHT_{}", flag.to_uppercase().replace('-', "_"));
        let portal = Portal::read(|flag| function.settings.0.get(&variable(flag)).cloned());
        let portal =
            portal.map_err(|(flag, cause)| format!("the setting {} is wrong: {cause}", variable(flag)))?;
        let admin_keys = function.secret("HOOKWRIGHT_ADMIN_KEY_SECRET", AdminKeys::new);
        let (admin_keys, sealer) = tokio::try_join!(admin_keys, function.sealer())?;
        if let Some(warning) = admin_keys.warning() {
            tracing::warn!(event_name = "admin_key.weak", "{warning}");
        }
        let app =
            &App::new(Api { pipeline, sealer: Arc::new(sealer), guard, admin_keys, portal, totals: None });
        let handler =
            |request: Request| async { Ok::<_, Infallible>(app.answer(with_raw_path(request)).await) };
        lambda_http::run(service_fn(handler)).await
    })
}

/// API Gateway's HTTP API is reported to decode the path before passing it on, and `lambda_http` then parses it as a
/// URL. The tenant `acme#eu` would become `acme`, so the path is rebuilt from the raw path.
fn with_raw_path(request: Request) -> axum::extract::Request {
    let is_plain = |byte: u8| byte.is_ascii_alphanumeric() || b"/%-_.~".contains(&byte);
    let encode = |byte| if is_plain(byte) { char::from(byte).into() } else { format!("%{byte:02X}") };
    let path: String = request.raw_http_path().bytes().map(encode).collect();
    let mut request = request.map(axum::body::Body::new);
    hookwright_api::set_path(&mut request, &path);
    request
}
