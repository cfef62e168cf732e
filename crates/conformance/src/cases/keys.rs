//! Keys that a careless backend cuts, folds, escapes into one another or runs as commands.

use writeonce_core::{Error, Key, PutOutcome, WriteMode};

use crate::probe::{LONG, Probe, Verdict, brief, ensure, entry};

const ODD: &[&str] = &[
    " ",
    "%20",
    "+",
    "_",
    "\t",
    "\n",
    "\r\n",
    "\0",
    "\0a",
    "\0b",
    "\u{7f}",
    "é",
    "e\u{301}",
    "É",
    "😀",
    "😁",
    "?",
    "*",
    "[a]",
    "a",
    "'",
    "''",
    "\"",
    "\\",
    "\\\\",
    "&key=x",
    "#",
    "%",
    "%25",
    ";",
    "{a}",
    "<b>",
    "$(x)",
    "' OR ''='",
];

pub(super) async fn plain_keys_are_carried(probe: Probe) -> Verdict {
    let longest = |last| format!("{}{last}", "x".repeat(199 - probe.tag.len()));
    let names = ["k", "K", "k.", "k/", "k//", "k/x", "k/../k", "../../k", "k:1", "k-1", "k_1"];
    let names = names.map(String::from).into_iter().chain([longest('a'), longest('b')]);
    let keys = names.map(|name| probe.key(name)).collect::<Verdict<Vec<_>>>()?;
    for (index, key) in keys.iter().enumerate() {
        probe.create(key, index.to_string(), LONG).await?;
    }
    each_holds_its_index(&probe, &keys).await
}

pub(super) async fn odd_keys_are_distinct_or_refused(probe: Probe) -> Verdict {
    let tag = &probe.tag;
    let bystander = probe.key("bystander")?;
    probe.create(&bystander, "unharmed", LONG).await?;

    let victim = bystander.as_str();
    let commands = [
        format!("{tag}x\r\ndelete {victim}\r\n"),
        format!("{tag}x\r\nDEL {victim}\r\n"),
        format!("{tag}x {victim}"),
        format!("../{victim}"),
    ];
    let long = [250, 251, 1025, 70_000].into_iter().flat_map(|length| {
        ['a', 'b'].map(|last| format!("{tag}{}{last}", "x".repeat(length - 1 - tag.len())))
    });
    let odd = ODD.iter().flat_map(|odd| [format!("{tag}{odd}"), format!("{odd}{tag}")]);

    let mut carried = Vec::new();
    for name in odd.chain(long).chain(commands).chain([tag.clone()]) {
        let key = Key::new(name)?;
        match probe.put(&key, carried.len().to_string(), LONG, WriteMode::Create).await {
            Ok(PutOutcome::Stored) => carried.push(key),
            Err(Error::InvalidKey { .. }) => refused_throughout(&probe, &key).await?,
            other => return Err(format!("a create under {} gave {other:?}", brief(&key)).into()),
        }
    }
    each_holds_its_index(&probe, &carried).await?;
    probe.expect_value(&bystander, "unharmed", "after odd keys were used").await
}

async fn refused_throughout(probe: &Probe, key: &Key) -> Verdict {
    let results = [
        ("check", probe.store.check(&entry(key, "", LONG))),
        ("get", probe.store.get(key).await.map(drop)),
        ("delete", probe.store.delete(key).await.map(drop)),
    ];
    for (method, result) in results {
        ensure!(
            matches!(result, Err(Error::InvalidKey { .. })),
            "put refused {} as invalid, but {method} gave {result:?}",
            brief(key)
        );
    }
    Ok(())
}

async fn each_holds_its_index(probe: &Probe, keys: &[Key]) -> Verdict {
    for (index, key) in keys.iter().enumerate() {
        probe.expect_value(key, index.to_string(), "among similar keys").await?;
        ensure!(probe.store.delete(key).await?, "a delete did not find {}", brief(key));
    }
    Ok(())
}
