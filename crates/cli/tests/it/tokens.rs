//! What may be a token, from every source, and what an htpasswd file admits.

use std::fs;

use base64::prelude::{BASE64_STANDARD, BASE64_URL_SAFE, Engine};
use writeonce::Result;
use writeonce_cli::settings::Settings;
use writeonce_requests::access::{Credential, Credentials, Role, Tokens};

/// Each was written by Apache's `htpasswd`, for the password beside it.
const HASHES: [(&str, &str); 8] = [
    ("$2y$04$MrVbTz5/u1wdIfVN1msbXe7SPu3k8ASkp/sLFjf6HC8ybW8ptDuxy", "pass:wörd"),
    ("$apr1$NJyuLbsB$BfXDRqNU.KjxlJIfF3wVh/", "pass:wörd"),
    ("$apr1$o3ZwoTeO$aRlH5WpFpMaT5hfsT7yoi0", "a password that is longer than thirty-two bytes"),
    ("$apr1$RotDJoaP$Qle/nyZTgq5bIH/e2.o490", ""),
    ("{SHA}NMfTLf4kql4x98PMVl16orqGin0=", "pass:wörd"),
    ("$5$KLElRcz4WLaY/3o6$J/FKrctEhhT1uvX5bpRAFloQwmHD/16rSR517CmXEbC", "pass:wörd"),
    (
        "$6$uM7eeK2spMPUJxPD$0asGVpDh0yqvy01YZCHYW/Wbrm2sdqb.CED2mcgF/7HBtXSHSQuwZjAZxr2hJoNVNRjtc7sKTqsN7h/IXryjo/",
        "pass:wörd",
    ),
    (
        "$6$rounds=1000$fTWC4pH7O4H0X9EZ$M/6S9iPhxO1UZpE3iyuPqBwOviq4H7m.D/Z9fNAc/3dc4wUkrq7xorC87I.gMGZQAbshpnismHrULqphMZ2SS.",
        "pass:wörd",
    ),
];
const BCRYPT: &str = HASHES[0].0;

fn from_config(name: &str, text: &str) -> Settings {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join(name);
    fs::write(&path, text).unwrap();
    Settings::load(Some(&path), "APP_", []).unwrap()
}

fn from_variable(name: &str, text: &str) -> Settings {
    Settings::load(None, "APP_", [(name.into(), text.into())]).unwrap()
}

fn from_flag(text: &str) -> Settings {
    let mut settings = Settings::load(None, "APP_", []).unwrap();
    settings.set_by_flag("k", "--k", text);
    settings
}

fn listed(settings: &Settings) -> Result<Vec<String>> {
    settings.tokens("k", "file").map(texts)
}

fn single(settings: &Settings) -> Result<Vec<String>> {
    Ok(settings.token("k")?.iter().map(|token| token.expose().into()).collect())
}

fn texts(credentials: Credentials) -> Vec<String> {
    credentials.iter().map(|token| token.expose().into()).collect()
}

fn token_file(text: &str) -> Result<Credentials> {
    let file = tempfile::NamedTempFile::new().unwrap();
    fs::write(&file, text).unwrap();
    from_variable("APP_FILE", file.path().to_str().unwrap()).tokens("k", "file")
}

/// What `text` gives from each source that takes it as it is.
fn from_every_source(text: &str) -> Vec<Result<Vec<String>>> {
    let quoted = serde_json::to_string(text).unwrap();
    vec![
        listed(&from_flag(text)),
        single(&from_flag(text)),
        listed(&from_variable("APP_K", text)),
        listed(&from_config("c.yaml", &format!("k: {quoted}"))),
        listed(&from_config("c.toml", &format!("k = [{quoted}]"))),
        single(&from_config("c.json", &format!("{{\"k\": {quoted}}}"))),
        token_file(text).map(texts),
    ]
}

#[track_caller]
fn assert_refused<T: std::fmt::Debug>(outcome: Result<T>, cause: &str, input: &str) {
    let message = outcome.expect_err(input).to_string();
    assert!(message.contains(cause), "{input}: {message}");
    assert!(!message.contains("hunter"), "{input}: {message}");
}

#[test]
fn honest_tokens_stay_as_they_are() {
    for token in [
        "t",
        "hunter2",
        "0",
        "007",
        "1e5",
        "0x1F",
        "12345678901234567890123456789",
        "correct horse battery",
        "ci:hunter2",
        "ghp_16C7e42F292c6912E7710c838347Ae178B4a",
        "3f2504e0-4f89-41d3-9a0c-0305e82c3301",
        "{3F2504E0-4F89-41D3-9A0C-0305E82C3301}",
        "eyJhbGciOiJub25lIn0.eyJzdWIiOiJjaSJ9.c2ln",
        "/hunter3+=",
        "/q7Zk2Lw9/XbT4mNc8RvY1pA",
        "//7Zk2Lw9dXbT4mNc8RvY1pA",
        "q7Zk2Lw9/XbT4mNc8RvY1w==",
        "MFRGGZDFMZTWQ2LKNNWG23TPOA======",
        "team/3f9a1c77e0",
        "$Kx93mfQ2",
        "pa$$w0rd#1;x",
        "100%{sure",
        ";Bo2e/9D)VX!g}",
        "YC=iT!h|]fo2",
        "cv8w^XZ%F@abI:",
        "./Ho&qAD|8R3",
        "-hunter4",
    ] {
        for outcome in from_every_source(token) {
            assert_eq!(outcome.expect(token), [token]);
        }
    }
}

#[test]
fn random_tokens_are_not_taken_for_slips() {
    let mut random = fastrand::Rng::with_seed(1);
    let mut tokens = Vec::new();
    for length in [16, 20, 24, 32, 48].into_iter().cycle().take(10_000) {
        let mut bytes: Vec<_> = (0..length).map(|_| random.u8(..)).collect();
        tokens.push(bytes.iter().map(|byte| format!("{byte:02x}")).collect());
        tokens.push(BASE64_URL_SAFE.encode(&bytes));
        tokens.push(BASE64_STANDARD.encode(&bytes));
        // Then it starts with a slash.
        bytes[0] |= 0xfc;
        tokens.push(BASE64_STANDARD.encode(&bytes));
    }
    assert_eq!(token_file(&tokens.join("\n")).map(texts).unwrap(), tokens);
}

#[test]
fn a_slip_is_refused_from_every_source_with_its_cause() {
    let placeholders = "${hunter}|a${hunter:-x,y}b|$(hunter)|$(cat hunter)|${hunter|$hunter|$CI_TOKEN\
        |$K8S_TOKEN|ci:$hunter|{{ .Values.hunter }}|${{ secrets.hunter }}|%hunter%|<a hunter>\
        |<%= hunter %>|__hunter__|@hunter@|((hunter))|`cat hunter`|$env:hunter|{hunter}";
    let paths = "./hunter|../hunter|~/hunter|/run/secrets/x|/run/secrets/hunter2|/hunter\
        |/absent/hunterToken|/Absent/Hunter2|/absent/CI_TOKEN|hunter.txt|secrets/hunter\
        |C:\\hunter|file:///hunter|//hunter|$HOME/hunter";
    for (texts, cause) in [
        (placeholders, "placeholder"),
        (paths, "looks like a path"),
        ("Cargo.toml", "is the name of a file"),
        ("hunter2 # ci|hunter2\t#ci|hunter2 ; ci|; hunter2|// hunter2|/* hunter2 */", "comment"),
        ("true|False|off|null|None|undefined|ci:null", "a word for a switch"),
        ("\"\"|''|\"hunter2\"|[]|[hunter2]|[\"hunter2\", \"hunter3\"]", "quotes or brackets"),
        ("~|{}|---|********|x1y2:", "no secret"),
        ("-----BEGIN PRIVATE KEY-----\nhunter2\n-----END PRIVATE KEY-----", "PEM"),
        ("$argon2id$v=19$m=8,t=1,p=1$hunter$2|{SSHA}hunter2|$$2y$$05$$hunter2", "password hash"),
        (BCRYPT, "password hash"),
    ] {
        for text in texts.split('|') {
            for outcome in from_every_source(text) {
                assert_refused(outcome, cause, text);
            }
        }
    }
}

#[test]
fn a_list_takes_no_hash_and_no_lines() {
    assert_refused(listed(&from_flag(&format!("ann:{BCRYPT}"))), "htpasswd file", "a user");
    let block = from_config("c.yaml", "k: |\n  hunter2\n  hunter3\n");
    assert_refused(listed(&block), "line break", "a block");
}

#[test]
fn a_value_that_is_not_text_is_refused() {
    for (name, texts) in [
        ("c.yaml", "k: yes|k: false|k: 0123|k: 1e3|k: 0x1F|k: 1_000|k: {ci: hunter2}"),
        ("c.yaml", "k: [hunter2, 007]|k: [hunter2, ~]|k: [[hunter2]]|k: [ci: hunter2]"),
        ("c.toml", "k = true|k = 123|k = 1.0|k = [false]|k = 2020-01-01|[k]\nci = 'hunter2'"),
        ("c.json", r#"{"k": true}|{"k": 1}|{"k": ["hunter2", null]}|{"k": [["hunter2"]]}"#),
    ] {
        for text in texts.split('|') {
            assert_refused(listed(&from_config(name, text)), "in quotes", text);
            assert_refused(single(&from_config(name, text)), "in quotes", text);
        }
    }
}

#[test]
fn formats_without_types_keep_digits_and_refuse_a_switch() {
    for name in ["c.properties", "c.env", "c.ini"] {
        assert_eq!(listed(&from_config(name, "k=007,1e3")).unwrap(), ["007", "1e3"]);
        assert_refused(listed(&from_config(name, "k=false")), "a word for a switch", name);
    }
}

#[test]
fn a_single_token_is_trimmed_and_not_split() {
    assert_eq!(single(&from_variable("APP_K", "a,b\n")).unwrap(), ["a,b"]);
    assert!(single(&from_config("c.yaml", "k: ''")).unwrap().is_empty());
    assert_refused(single(&from_flag(" ")), "no secret", "a blank");
}

#[test]
fn a_refusal_names_the_item_or_the_line() {
    assert_refused(listed(&from_flag("hunter2,./x")), "--k is unusable: item 2 looks like", "list");
    assert_refused(token_file("# CI\n\nhunter2\n./x"), "is unusable: line 4 of \"/", "file");
}

#[test]
fn a_token_in_place_of_its_file_is_not_shown() {
    let named = |path| from_variable("APP_FILE", path).tokens("k", "file");
    assert_refused(named("hunter2"), "names no file", "a token");
    assert_refused(named("/absent/tokens.txt"), "/absent/tokens.txt", "a path");
}

#[test]
fn a_file_of_another_kind_is_no_token_file() {
    let settings = "CI_TOKEN=hunter2|export TOKEN='hunter2'|CI_TOKEN=|token=|tokens = [\"hunter2\"]\
        |tokens:\n  - hunter2|token: hunter2|- hunter2|{\"token\": \"hunter2\"}|\"token\":\"hunter2\",";
    for (texts, cause) in [
        (settings, "a line of a settings file"),
        ("{\n\"token\": \"hunter2\"\n}|---\ntoken: hunter2", "no secret"),
        ("[auth]\nhunter2", "brackets"),
        ("hunter2\n;hunter3", "comment"),
        ("ann:kHS5gvr9xQKas", "DES crypt"),
        ("ann:realm:0123456789abcdef0123456789abcdef", "htdigest"),
    ] {
        texts.split('|').for_each(|text| assert_refused(token_file(text), cause, text));
    }
}

#[test]
fn joined_files_keep_no_byte_order_mark() {
    let joined = token_file("\u{feff}a\r\n\u{feff}# note\r\n\u{feff}b\r\n");
    assert_eq!(joined.map(texts).unwrap(), ["a", "b"]);
}

async fn admits(tokens: &Tokens, credential: &str) -> bool {
    let credential = Credential::Secret(credential.as_bytes().into());
    tokens.authorise([credential], Role::Read).await.is_ok()
}

#[tokio::test]
async fn each_hash_admits_its_password_and_not_itself() {
    // For a password such as this one, the three variants differ only in their name.
    let variants = ["$2a", "$2b"].map(|name| BCRYPT.replacen("$2y", name, 1));
    let variants = variants.iter().map(|hash| (hash.as_str(), HASHES[0].1));
    for (hash, password) in HASHES.into_iter().chain(variants) {
        let users = token_file(&format!("# users\nann:{hash}\nbob:{hash}:a remark\n")).unwrap();
        let tokens = Tokens::from_credentials(users, Credentials::default());
        for name in ["ann", "bob"] {
            assert!(admits(&tokens, &format!("{name}:{password}")).await, "{hash}");
        }
        for wrong in [&format!("ann:{password}x"), &format!("ann:{hash}"), hash, "ann", password] {
            assert!(!admits(&tokens, wrong).await, "{hash} admits {wrong}");
        }
    }
}

#[test]
fn a_line_that_is_no_usable_user_is_refused_by_name() {
    for (line, cause) in [
        ("bob:$1$0w8m9yzX$nM7pZourSAtS2p08AlGhw1", "uses MD5-crypt"),
        ("bob:$y$j9T$hunter$2", "uses yescrypt"),
        ("bob:$argon2id$v=19$m=8,t=1,p=1$hunter$2", "uses Argon2"),
        ("bob:{SSHA}hunter2", "uses salted SHA"),
        ("bob:kHS5gvr9xQKas", "uses DES crypt"),
        ("bob:hunter2", "plain password"),
        ("bob:", "plain password"),
        ("hunter2", "is not name:hash"),
        (&format!(":{BCRYPT}"), "is not name:hash"),
        (&format!("ann:{BCRYPT}"), "repeats the user of line 1"),
        (&format!(";bob:{BCRYPT}"), "is a comment"),
        (&format!("USERS=bob:{BCRYPT}"), "more than name:hash"),
        (&format!("bob:{}", BCRYPT.replace('$', "$$")), "damaged"),
        (&format!("bob:{}", BCRYPT.replace("$04$", "$31$")), "too costly"),
        (&format!("bob:!{BCRYPT}"), "damaged"),
    ] {
        let text = format!("ann:{BCRYPT}\n{line}");
        assert_refused(token_file(&text), "line 2 of", line);
        assert_refused(token_file(&text), cause, line);
    }
    for (hash, _) in HASHES {
        assert_refused(token_file(&format!("ann:{}", &hash[..hash.len() - 2])), "damaged", hash);
    }
}

#[test]
fn an_htpasswd_file_has_no_tokens() {
    let file = tempfile::NamedTempFile::new().unwrap();
    fs::write(&file, "ann:hunter2").unwrap();
    let settings = from_variable("APP_FILE", file.path().to_str().unwrap());
    assert_refused(settings.htpasswd_file("file"), "plain password", "htpasswd -p");
}
