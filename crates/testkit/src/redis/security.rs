use std::path::Path;
use std::sync::Arc;

use crate::Certificates;

/// What every server of a set-up asks of its clients. The default is nothing.
#[derive(Clone, Debug, Default)]
pub struct Security {
    /// With these, the servers speak only TLS and want a client certificate.
    pub certificates: Option<Arc<Certificates>>,
    /// Whether they want a [`Login`].
    pub login: bool,
}

/// The accounts on one kind of server.
#[derive(Clone, Copy, Debug)]
pub struct Login {
    /// An ACL user.
    pub user: &'static str,
    /// That user's password.
    pub password: &'static str,
    /// The password of the user `default`.
    pub default_password: &'static str,
}

impl Login {
    /// On the servers that hold data.
    pub const DATA: Self =
        Self { user: "app", password: "app-hunter2", default_password: "default-hunter2" };
    /// On sentinels.
    pub const SENTINEL: Self =
        Self { user: "watcher", password: "watcher-hunter2", default_password: "peer-hunter2" };
}

impl Security {
    /// TLS from a private authority, client certificates and logins.
    pub fn strict() -> Self {
        Self { certificates: Some(Arc::new(Certificates::generate())), login: true }
    }

    /// The lines of `redis.conf` that make a server listen on `port`.
    pub(super) fn config(&self, port: u16, login: Login) -> String {
        let mut text = match &self.certificates {
            None => format!("port {port}\n"),
            Some(files) => format!(
                "port 0\ntls-port {port}\ntls-replication yes\ntls-cluster yes\n\
                 tls-ca-cert-file {:?}\ntls-cert-file {:?}\ntls-key-file {:?}\n",
                files.ca, files.server_cert, files.server_key
            ),
        };
        if self.login {
            let Login { user, password, default_password } = login;
            text += &format!("requirepass {default_password}\n");
            text += &format!("masterauth {}\n", Login::DATA.default_password);
            text += &format!("user {user} on >{password} ~* &* +@all\n");
        }
        text
    }

    /// A URL such as `redis<arrangement>://127.0.0.1:<port>,...<path>` that gets in.
    pub(super) fn url(&self, arrangement: &str, ports: &[u16], path: &str) -> String {
        let mut scheme = "redis";
        let mut login = String::new();
        let mut options = Vec::new();
        if let Some(files) = &self.certificates {
            let option = |name: &str, file: &Path| format!("{name}={}", file.display());
            scheme = "rediss";
            options.push(option("ca_file", &files.ca));
            options.push(option("cert_file", &files.client_cert));
            options.push(option("key_file", &files.client_key));
        }
        if self.login {
            login = format!("{}:{}@", Login::DATA.user, Login::DATA.password);
        }
        if self.login && arrangement == "+sentinel" {
            let Login { user, password, .. } = Login::SENTINEL;
            options.push(format!("sentinel_user={user}&sentinel_password={password}"));
        }
        let hosts: Vec<_> = ports.iter().map(|port| format!("127.0.0.1:{port}")).collect();
        let url = format!("{scheme}{arrangement}://{login}{}{path}", hosts.join(","));
        if options.is_empty() { url } else { format!("{url}?{}", options.join("&")) }
    }
}
