use writeonce_core::{Key, Store};

/// Every key of `store` that starts with `prefix`, from all the pages of its listing.
pub async fn keys_in(store: &impl Store, prefix: &str) -> Vec<Key> {
    let mut keys = Vec::new();
    let mut cursor = None;
    loop {
        let page = store.list(prefix, cursor).await.unwrap();
        keys.extend(page.keys);
        cursor = page.next;
        if cursor.is_none() {
            return keys;
        }
    }
}
