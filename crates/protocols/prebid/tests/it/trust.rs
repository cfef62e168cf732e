//! The API key on `/cache`.

use writeonce_prebid::PrebidConfig;

use crate::client::{Client, XML};

/// The statuses of a plain put, and of a batch with a put that chooses its key.
async fn statuses(client: &Client, key: Option<&str>) -> [u16; 2] {
    let headers: Vec<_> = key.iter().map(|&key| ("x-pbc-api-key", key)).collect();
    let mut seen = Vec::new();
    for more in ["", &format!(r#",{{{XML},"key":"k"}}"#)] {
        let before = client.entries().await;
        let body = format!(r#"{{"puts":[{{{XML}}}{more}]}}"#);
        let status = client.send("POST /cache", &headers, body.as_bytes()).await.status;
        assert_eq!(client.entries().await > before, status == 200);
        seen.push(status);
    }
    seen.try_into().unwrap()
}

fn guarded(api_key: Option<&str>, set: fn(&mut PrebidConfig)) -> Client {
    Client::new(|config| {
        config.allow_setting_keys = true;
        config.api_key = api_key.map(Into::into);
        set(config);
    })
}

#[tokio::test]
async fn only_the_very_key_opens_what_it_guards() {
    let writes: fn(&mut PrebidConfig) = |config| config.writes_need_api_key = true;
    for (set, without) in
        [(writes, [401, 401]), (|config| config.keys_need_api_key = true, [200, 401])]
    {
        let mut client = guarded(Some("s3cret"), set);
        for key in [None, Some(""), Some("S3CRET"), Some("s3cre"), Some("s3crets")] {
            assert_eq!(statuses(&client, key).await, without, "{key:?}");
        }
        assert_eq!(statuses(&client, Some("s3cret")).await, [200, 200]);
        assert_eq!(client.get("k").await.status, 200);
        client.service = client.service.admin();
        assert_eq!(statuses(&client, None).await, without);

        for unset in [None, Some("")] {
            for key in [None, Some(""), Some("API_KEY")] {
                assert_eq!(statuses(&guarded(unset, set), key).await, without);
            }
        }
    }
}

#[tokio::test]
async fn a_key_that_is_ignored_needs_no_trust() {
    let client = Client::new(|config| config.keys_need_api_key = true);
    assert_eq!(statuses(&client, None).await, [200, 200]);
}
