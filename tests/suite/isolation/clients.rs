//! The ways in which a request can be authenticated.

use hookwright_tests::{ADMIN_KEY, Answer, Caller, World, text};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Role {
    AdminKey,
    TenantKey,
    TenantInPortal,
    OperatorInPortal,
}

impl Role {
    pub const ALL: [Self; 4] =
        [Self::AdminKey, Self::TenantKey, Self::TenantInPortal, Self::OperatorInPortal];
    pub const PORTAL: [Self; 2] = [Self::TenantInPortal, Self::OperatorInPortal];

    pub fn is_in_portal(self) -> bool {
        Self::PORTAL.contains(&self)
    }
}

#[derive(Clone, Copy)]
pub struct Actor {
    pub role: Role,
    pub tenant: usize,
}

#[derive(Clone)]
pub struct Client {
    pub caller: Caller,
    /// The path under which its routes or pages are.
    pub home: String,
    /// The CSRF token of a portal session.
    pub token: String,
}

impl Client {
    pub async fn new(world: &World, tenant: &str, role: Role) -> Self {
        let of_api = |caller| Self { caller, home: "/api/v1".into(), token: String::new() };
        let stranger = world.admin.without("authorization");
        let link = match role {
            Role::AdminKey => return of_api(world.admin.with("tenant-id", tenant)),
            Role::TenantKey => return of_api(world.admin.key_of(tenant).await),
            Role::TenantInPortal => {
                let path = format!("/tenants/{tenant}/portal-sessions");
                text(&world.admin.with("host", "hooks.test").post(&path, "").await.is(201)["url"]).to_owned()
            }
            Role::OperatorInPortal => {
                let signed_in =
                    stranger.send("POST", "/portal/operator/sign-in", format!("key={ADMIN_KEY}")).await;
                let operator = stranger.with("cookie", cookie(&signed_in).unwrap());
                let page = operator.send("GET", "/portal/operator/tenants", "").await;
                let form = format!("token={}&tenant={tenant}", csrf_token(&page));
                location(&operator.send("POST", "/portal/operator/tenants", form).await).to_owned()
            }
        };
        let (before, query) = link.split_once("/enter").unwrap();
        let home = format!("/portal/{}", before.rsplit('/').next().unwrap());
        let entered = stranger.send("GET", &format!("{home}/enter{query}"), "").await;
        let caller = stranger.with("cookie", cookie(&entered).unwrap());
        let token = csrf_token(&caller.send("GET", &format!("{home}/new"), "").await).into();
        Self { caller, home, token }
    }

    /// Adds a form's notice to the session's cookie, as a browser would.
    pub fn after(&self, response: &Answer) -> Self {
        let cookies = format!("{}; {}", self.caller.header("cookie"), cookie(response).unwrap_or_default());
        Self { caller: self.caller.with("cookie", &cookies), ..self.clone() }
    }
}

pub fn location(response: &Answer) -> &str {
    response.headers["location"].to_str().unwrap()
}

fn cookie(response: &Answer) -> Option<&str> {
    response.headers.get("set-cookie")?.to_str().ok()?.split(';').next()
}

fn csrf_token(page: &Answer) -> &str {
    page.text.split("name=\"token\" value=\"").nth(1).and_then(|rest| rest.split('"').next()).unwrap()
}

pub fn form(fields: &[(&str, &str)]) -> String {
    let encode = |byte: u8| match byte {
        _ if byte.is_ascii_alphanumeric() => char::from(byte).to_string(),
        _ => format!("%{byte:02X}"),
    };
    let field =
        |(name, value): &(&str, &str)| format!("{name}={}", value.bytes().map(encode).collect::<String>());
    fields.iter().map(field).collect::<Vec<_>>().join("&")
}
