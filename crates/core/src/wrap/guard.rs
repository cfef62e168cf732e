/// Implements `Store` for a wrapper that has an `inner` store by passing every call on `inner`
/// through its method `$guard`.
macro_rules! guard_every_call {
    ($wrapper:ident, $guard:ident) => {
        #[$crate::async_trait]
        #[deny(clippy::missing_trait_methods)]
        impl<S: $crate::Store> $crate::Store for $wrapper<S> {
            async fn get(&self, key: &$crate::Key) -> $crate::Result<Option<$crate::Bytes>> {
                self.$guard(self.inner.get(key)).await
            }

            async fn put(
                &self,
                entry: $crate::Entry,
                mode: $crate::WriteMode,
            ) -> $crate::Result<$crate::PutOutcome> {
                self.$guard(self.inner.put(entry, mode)).await
            }

            async fn delete(&self, key: &$crate::Key) -> $crate::Result<bool> {
                self.$guard(self.inner.delete(key)).await
            }

            async fn put_many(
                &self,
                entries: Vec<$crate::Entry>,
                mode: $crate::WriteMode,
            ) -> $crate::Result<Vec<$crate::PutOutcome>> {
                self.$guard(self.inner.put_many(entries, mode)).await
            }

            async fn touch_entries(&self, keys: &[$crate::Key]) -> $crate::Result<Vec<bool>> {
                self.$guard(self.inner.touch_entries(keys)).await
            }

            fn check(&self, entry: &$crate::Entry) -> $crate::Result<()> {
                self.inner.check(entry)
            }

            fn capabilities(&self) -> $crate::Capabilities {
                self.inner.capabilities()
            }

            async fn ping(&self) -> $crate::Result<()> {
                self.$guard(self.inner.ping()).await
            }

            async fn list(
                &self,
                prefix: &str,
                cursor: Option<$crate::Cursor>,
            ) -> $crate::Result<$crate::KeyPage> {
                self.$guard(self.inner.list(prefix, cursor)).await
            }

            async fn usage(&self) -> $crate::Result<Option<$crate::Usage>> {
                self.$guard(self.inner.usage()).await
            }

            // Unguarded: it may outlast any request, and must also reach a store that is failing.
            async fn close(&self) -> $crate::Result<()> {
                self.inner.close().await
            }
        }
    };
}

pub(super) use guard_every_call;
