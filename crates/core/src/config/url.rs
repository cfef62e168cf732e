use std::fmt::{self, Display};
use std::path::PathBuf;
use std::str::FromStr;
use std::time::Duration;

use percent_encoding::percent_decode_str;

use super::redact::{HIDDEN, is_name_character, is_scheme, place};
use super::{Address, ClientTls, Secret, expand_home, parse_duration, parse_size};
use crate::{Error, Result};

const ESCAPE_THE_PASSWORD: &str =
    "write / and ? in a store URL's password as %2F and %3F, and @ after its host as %40";
const MISPLACED_OPTION: &str =
    "in a store URL, options follow one ? and are joined by &; write = anywhere else as %3D";

/// A backend's URL: `scheme://user:password@host1:port,host2:port/path?option=value`.
///
/// Every part after the scheme is optional and may be percent-encoded; `+` is itself. A backend
/// takes the parts that it knows and then calls [`finish`](Self::finish), which refuses the rest,
/// so that a misspelt option is never ignored. `Display` and `Debug` leave out the login and the
/// options, which may hold secrets. Neither they nor any error show a part that could be a password
/// in the wrong place.
///
/// ```
/// use writeonce_core::config::StoreUrl;
///
/// let mut url: StoreUrl = "db://app:s3cret@a,b:7001/ads?pool=4".parse()?;
/// assert_eq!(url.take_addresses(7000)?[0].to_string(), "a:7000");
/// assert_eq!(url.take_path(), "/ads");
/// assert_eq!(url.take_user().as_deref(), Some("app"));
/// assert_eq!(url.take_password().unwrap().expose(), "s3cret");
/// assert_eq!(url.take::<u32>("pool")?, Some(4));
/// url.finish()?;
/// # Ok::<(), writeonce_core::Error>(())
/// ```
#[derive(Clone)]
pub struct StoreUrl {
    scheme: String,
    user: Option<String>,
    password: Option<Secret>,
    hosts: Vec<String>,
    path: String,
    options: Vec<UrlOption>,
    known_options: Vec<&'static str>,
    shown: String,
    /// With an `@` in an option, everything before it could be a password.
    is_ambiguous: bool,
}

#[derive(Clone)]
struct UrlOption {
    name: String,
    value: String,
    /// What messages call it: its name, or its position if the name could be part of a password.
    label: String,
}

impl FromStr for StoreUrl {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let (scheme, rest) =
            text.trim().split_once("://").filter(|(scheme, _)| is_scheme(scheme)).ok_or_else(
                || Error::Config("a store URL starts with its scheme, such as memory://".into()),
            )?;
        let (authority, tail) = rest.split_at(rest.find(['/', '?']).unwrap_or(rest.len()));
        let (path, query) = tail.split_once('?').unwrap_or((tail, ""));
        if has_unescaped_password(authority, path, query) {
            return Err(Error::Config(ESCAPE_THE_PASSWORD.into()));
        }
        if has_misplaced_option(authority, path, query) {
            return Err(Error::Config(MISPLACED_OPTION.into()));
        }
        let (login, hosts) = authority.rsplit_once('@').unwrap_or(("", authority));
        let (user, password) = login.split_once(':').unwrap_or((login, ""));
        let present = |part: &str| (!part.is_empty()).then(|| decode(part)).transpose();
        let scheme = scheme.to_ascii_lowercase();
        let place = place(rest);
        Ok(Self {
            shown: format!("{scheme}://{}", place.as_deref().unwrap_or(HIDDEN)),
            scheme,
            user: present(user)?,
            password: present(password)?.map(Secret::from),
            hosts: items(hosts, ',').map(decode).collect::<Result<_>>()?,
            path: decode(path)?,
            options: options(query, place.is_none())?,
            known_options: Vec::new(),
            is_ambiguous: query.contains('@'),
        })
    }
}

/// An unescaped `/` or `?` in a password would turn its parts into a host and a path, which
/// messages show.
fn has_unescaped_password(authority: &str, path: &str, query: &str) -> bool {
    let names_have_at = items(query, '&').any(|pair| split_option(pair).0.contains('@'));
    match authority {
        "" => path.contains('@') && path.contains(':'),
        _ if authority.contains('@') => path.contains('@') || names_have_at,
        _ => path.contains('@') || query.contains('@'),
    }
}

/// An option after the wrong separator would be taken for a part of a name, and shown as one.
fn has_misplaced_option(authority: &str, path: &str, query: &str) -> bool {
    let holds_option = |text: &str, separators: &str| {
        text.match_indices('=').any(|(end, _)| {
            let before =
                text[..end].trim_end_matches(|c: char| c.is_ascii_alphabetic() || c == '_');
            let name = &text[before.len()..end];
            names_a_secret(name) || !name.is_empty() && before.ends_with(|c| separators.contains(c))
        })
    };
    let options = items(query, '&').map(split_option);
    let mut plain_values = options.filter(|(name, _)| !names_a_secret(name)).flat_map(|it| it.1);
    holds_option(authority, "")
        || holds_option(path, "&;#")
        || plain_values.any(|value| holds_option(value, "?;#"))
}

fn names_a_secret(option: &str) -> bool {
    let option = option.to_ascii_lowercase();
    ["password", "secret", "token", "headers"].iter().any(|word| option.contains(word))
}

fn split_option(pair: &str) -> (&str, Option<&str>) {
    pair.split_once('=').map_or((pair, None), |(name, value)| (name, Some(value)))
}

/// An unescaped `?` or `&` in a secret makes an option of its second half.
fn options(query: &str, mut follows_a_secret: bool) -> Result<Vec<UrlOption>> {
    let mut options = Vec::new();
    for (position, (name, value)) in (1..).zip(items(query, '&').map(split_option)) {
        let name = decode(name)?.to_ascii_lowercase();
        let is_name = value.is_some() && name.chars().all(is_name_character) && !follows_a_secret;
        let label = if is_name { format!("{name:?}") } else { format!("number {position}") };
        follows_a_secret |= names_a_secret(&name);
        options.push(UrlOption { name, value: decode(value.unwrap_or("true"))?, label });
    }
    Ok(options)
}

fn items(list: &str, separator: char) -> impl Iterator<Item = &str> {
    list.split(separator).filter(|item| !item.is_empty())
}

fn decode(part: &str) -> Result<String> {
    percent_decode_str(part)
        .decode_utf8()
        .map(String::from)
        .map_err(|_| Error::Config("a % escape in the store URL is not UTF-8".into()))
}

impl StoreUrl {
    /// The scheme, in lower case.
    pub fn scheme(&self) -> &str {
        &self.scheme
    }

    /// For a URL that an operator wrote. One that a program puts together may override an option.
    ///
    /// # Errors
    /// [`Error::Config`] if one option would cancel another.
    #[doc(hidden)]
    pub fn refuse_overridden_options(&self) -> Result<()> {
        let value_of = |name: &str| {
            self.options.iter().find(|option| option.name == name).map(|option| &*option.value)
        };
        if let Some(repeated) = self.options.iter().find(|it| value_of(&it.name) != Some(&it.value))
        {
            return Err(self.error(format!("option {} is given twice; keep one", repeated.label)));
        }
        if value_of("ca_file").is_some() && value_of("insecure_skip_verify") == Some("true") {
            return Err(self.error("ca_file has no effect with insecure_skip_verify; keep one"));
        }
        Ok(())
    }

    /// Takes the user name.
    pub fn take_user(&mut self) -> Option<String> {
        self.user.take()
    }

    /// Takes the password.
    pub fn take_password(&mut self) -> Option<Secret> {
        self.password.take()
    }

    /// Takes the hosts as written, for a backend whose hosts are not all [`Address`]es.
    pub fn take_hosts(&mut self) -> Vec<String> {
        std::mem::take(&mut self.hosts)
    }

    /// Takes the hosts.
    ///
    /// # Errors
    /// [`Error::Config`] if there is none, or one is malformed.
    pub fn take_addresses(&mut self, default_port: u16) -> Result<Vec<Address>> {
        if self.hosts.is_empty() {
            return Err(self.error("a host is required"));
        }
        let hosts = self.take_hosts();
        let addresses = hosts.iter().map(|host| Address::split(host.trim(), default_port));
        addresses.collect::<Option<_>>().ok_or_else(|| {
            self.error(
                "a host is not an address: write HOST or HOST:PORT, with a port from 1 to 65535, \
                 and any login before it as USER:PASSWORD@",
            )
        })
    }

    /// Takes the path, with its leading `/`. It is empty if there is none.
    pub fn take_path(&mut self) -> String {
        std::mem::take(&mut self.path)
    }

    /// Takes the path of a URL that names a file and no host: `scheme:///absolute/path`, or
    /// `scheme://~/path` in the home directory. From any other URL it takes nothing.
    ///
    /// # Errors
    /// [`Error::Config`] for a `~` that cannot be expanded.
    #[doc(hidden)]
    pub fn take_local_path(&mut self) -> Result<Option<PathBuf>> {
        let path = match &self.hosts[..] {
            [] if self.path.split('/').find(|part| !part.is_empty()) == Some("~") => {
                return Err(self.error("write the home directory with two slashes, as in ://~/x"));
            }
            [] if !self.path.is_empty() => self.take_path(),
            [host] if host == "~" => self.take_hosts().concat() + &self.take_path(),
            _ => return Ok(None),
        };
        expand_home(path).map(Some).map_err(|why| self.error(why))
    }

    /// Takes an option of any type that parses. The last of a repeated option counts. A bare
    /// `?name` means `true`.
    ///
    /// # Errors
    /// [`Error::Config`] if it does not parse.
    pub fn take<T: FromStr<Err: Display>>(&mut self, name: &'static str) -> Result<Option<T>> {
        self.take_with(name, |text| text.parse().map_err(|why| format!("{text:?}: {why}")))
    }

    /// Takes an option that is a [size](parse_size).
    ///
    /// # Errors
    /// [`Error::Config`] if it does not parse.
    pub fn take_size(&mut self, name: &'static str) -> Result<Option<u64>> {
        self.take_with(name, parse_size)
    }

    /// Takes an option that is a [duration](parse_duration).
    ///
    /// # Errors
    /// [`Error::Config`] if it does not parse.
    pub fn take_duration(&mut self, name: &'static str) -> Result<Option<Duration>> {
        self.take_with(name, parse_duration)
    }

    /// Takes the options `tls`, `ca_file`, `cert_file`, `key_file` and `insecure_skip_verify`.
    /// TLS is on if `by_scheme` is set or any of them asks for it. A leading `~` in a file's path
    /// is the home directory.
    ///
    /// # Errors
    /// [`Error::Config`] if one does not parse, or `tls=false` contradicts the rest.
    pub fn take_tls(&mut self, by_scheme: bool) -> Result<Option<ClientTls>> {
        let tls = ClientTls {
            ca_file: self.take_with("ca_file", |path| expand_home(path))?,
            cert_file: self.take_with("cert_file", |path| expand_home(path))?,
            key_file: self.take_with("key_file", |path| expand_home(path))?,
            insecure_skip_verify: self.take("insecure_skip_verify")?.unwrap_or(false),
        };
        let implied = by_scheme || tls != ClientTls::default();
        match self.take("tls")? {
            Some(false) if implied => Err(self.error("tls=false contradicts the rest of the URL")),
            asked => Ok((implied || asked == Some(true)).then_some(tls)),
        }
    }

    fn take_with<T, E: Display>(
        &mut self,
        name: &'static str,
        parse: impl Fn(&str) -> Result<T, E>,
    ) -> Result<Option<T>> {
        self.known_options.push(name);
        let last = self.options.extract_if(.., |option| option.name == name).last();
        let Some(UrlOption { value: text, .. }) = last else { return Ok(None) };
        parse(&text).map(Some).map_err(|why| {
            // A parser quotes its input, so it is asked for its rule about a stand-in.
            let is_quotable = text.chars().all(is_name_character) && !names_a_secret(name);
            let why = if is_quotable { Some(why) } else { parse(HIDDEN).err() };
            let why = why.map_or("its value is unusable".into(), |why| why.to_string());
            self.error(format!("option {name}: {why}"))
        })
    }

    /// Ends the reading.
    ///
    /// # Errors
    /// [`Error::Config`] if the URL has a part that was not taken.
    pub fn finish(self) -> Result<()> {
        if let Some(UrlOption { label, .. }) = self.options.first() {
            let known = match &self.known_options[..] {
                [] => "this store takes none".into(),
                known => format!("the options are: {}", known.join(", ")),
            };
            return Err(self.error(format!("unknown option {label}; {known}")));
        }
        let parts = [
            ("user name", self.user.is_some()),
            ("password", self.password.is_some()),
            ("host", !self.hosts.is_empty()),
            ("path", !matches!(self.path.as_str(), "" | "/")),
        ];
        match parts.iter().find(|(_, left)| *left) {
            Some((part, _)) => Err(self.error(format!("this store takes no {part}"))),
            None => Ok(()),
        }
    }

    /// An [`Error::Config`] about this URL.
    pub fn error(&self, problem: impl Display) -> Error {
        Error::Config(match self.is_ambiguous {
            true => format!("{self} is wrong; to be told how, {ESCAPE_THE_PASSWORD}"),
            false => format!("{self}: {problem}"),
        })
    }
}

impl Display for StoreUrl {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}", self.shown.escape_debug())
    }
}

impl fmt::Debug for StoreUrl {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        Display::fmt(self, f)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn url(text: &str) -> StoreUrl {
        text.parse().unwrap()
    }

    #[test]
    fn parts_are_percent_decoded() {
        let mut url = url("DB://:p%2F+@w@%2Frun%2Fa.sock,b/x%20y?Size=2k&size=1k");
        assert_eq!(url.scheme(), "db");
        assert_eq!(url.take_user(), None);
        assert_eq!(url.take_password().unwrap().expose(), "p/+@w");
        assert_eq!(url.take_hosts(), ["/run/a.sock", "b"]);
        assert_eq!(url.take_path(), "/x y");
        assert_eq!(url.take_size("size").unwrap(), Some(1024));
        url.finish().unwrap();
    }

    #[test]
    fn what_was_not_taken_is_refused() {
        let mut misspelt = url("db://?pol=1");
        assert_eq!(misspelt.take::<u8>("pool").unwrap(), None);
        let message = misspelt.finish().unwrap_err().to_string();
        assert_eq!(message, r#"db://: unknown option "pol"; the options are: pool"#);
        for (text, part) in [("db://h", "host"), ("db:///p", "path"), ("db://u@", "user name")] {
            assert!(url(text).finish().unwrap_err().to_string().ends_with(part));
        }
    }

    #[test]
    fn no_message_shows_a_secret() {
        assert_eq!(format!("{:?}", url("db://u:hunter2@h/0?token=hunter2")), "db://h/0");
        for text in
            ["u:hunter2@h", "db://u:hunter2/x@h", "db://u:hunter2?x@h", "db://:hunter2%ff@h"]
        {
            let message = text.parse::<StoreUrl>().unwrap_err().to_string();
            assert!(!message.contains("hunter2"), "{message}");
        }
    }

    #[test]
    fn an_option_that_another_cancels_can_be_refused() {
        let refusal = |text| url(text).refuse_overridden_options().unwrap_err().to_string();
        assert_eq!(
            refusal("db://?size=1k&Size=2k"),
            r#"db://: option "size" is given twice; keep one"#
        );
        assert!(refusal("db://?ca_file=/ca.pem&insecure_skip_verify").contains("has no effect"));
        url("db://?ca_file=/ca.pem&insecure_skip_verify=false")
            .refuse_overridden_options()
            .unwrap();
    }

    #[test]
    fn an_option_after_the_wrong_separator_is_refused() {
        for text in ["db:///c&size=1k", "db://h/c;pool=1", "db://h?table=t?pool=1"] {
            assert_eq!(text.parse::<StoreUrl>().unwrap_err().to_string(), MISPLACED_OPTION);
        }
    }

    #[test]
    fn a_secret_may_hold_the_characters_that_end_nothing() {
        let mut url = url("db://u:a;b=#@:,%@h?other_password=a?b=@;c=");
        assert_eq!(url.take_password().unwrap().expose(), "a;b=#@:,%");
        assert_eq!(url.take::<String>("other_password").unwrap().unwrap(), "a?b=@;c=");
    }

    #[test]
    fn a_bad_value_is_quoted_only_if_it_is_one_word() {
        let message = |text| url(text).take_size("size").unwrap_err().to_string();
        assert!(message("db://?size=1.5G").contains(r#""1.5G" is not a size"#));
        assert!(message("db://?size=1G:hunter2").contains(r#""***" is not a size"#));
    }

    #[test]
    fn a_tilde_is_the_home_directory() {
        let home = std::env::home_dir().unwrap();
        assert_eq!(url("db://~/x").take_local_path().unwrap(), Some(home.join("x")));
        assert_eq!(url("db://h/x").take_local_path().unwrap(), None);
        assert!(url("db:///~/x").take_local_path().is_err());
        let tls = url("db://h?ca_file=~/ca.pem").take_tls(false).unwrap().unwrap();
        assert_eq!(tls.ca_file, Some(home.join("ca.pem")));
        assert!(url("db://h?ca_file=~other/ca.pem").take_tls(false).is_err());
    }

    #[test]
    fn any_tls_option_turns_tls_on() {
        assert_eq!(url("db://h").take_tls(false).unwrap(), None);
        assert_eq!(url("db://h?tls").take_tls(false).unwrap(), Some(ClientTls::default()));
        assert_eq!(url("db://h").take_tls(true).unwrap(), Some(ClientTls::default()));
        let tls = url("db://h?ca_file=/ca.pem").take_tls(false).unwrap().unwrap();
        assert_eq!(tls.ca_file, Some("/ca.pem".into()));
        assert!(url("db://h?tls=false&ca_file=/ca.pem").take_tls(false).is_err());
    }
}
