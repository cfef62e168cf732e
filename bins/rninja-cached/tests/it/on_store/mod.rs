//! Every route, request and error code, for any backend.

pub(crate) mod access;
pub(crate) mod admin;
pub(crate) mod entries;
pub(crate) mod pushes;

use crate::harness::Cache;

/// A backend's URL, or none for the default backend.
pub(crate) struct Store(pub(crate) Option<String>);

impl Store {
    pub(crate) fn start(&self, more: &[&str]) -> Cache {
        let backend = self.0.iter().flat_map(|url| ["--backend", url]);
        Cache::start(&backend.chain(more.iter().copied()).collect::<Vec<_>>())
    }
}

/// Makes each case a test. `$store` gives what must stay alive, and the URL of an empty store.
macro_rules! tests {
    ($store:expr $(, #[$attribute:meta])?) => {
        $crate::on_store::tests!(@each $store, [$(#[$attribute])?],
            access::every_route_needs_a_token_and_some_a_full_one,
            access::the_header_wins_over_the_query,
            access::refusals_come_in_their_order,
            access::each_token_has_a_rate_limit,
            access::no_token_reaches_a_reply_or_the_log,
            admin::health_config_and_the_documents_are_served,
            admin::the_counters_follow_both_protocols,
            admin::gc_goes_by_age_and_then_by_size,
            admin::a_bad_gc_body_removes_nothing,
            admin::clear_covers_both_protocols,
            admin::a_full_cache_evicts_before_it_replies,
            admin::entries_expire,
            entries::an_entry_is_stored_once_read_and_deleted,
            entries::a_bad_key_is_refused,
            entries::the_size_limit_is_inclusive_with_or_without_a_length,
            entries::a_download_resumes,
            entries::an_unfinished_upload_reserves_and_leaves_nothing,
            entries::races_have_one_winner,
            entries::the_loser_of_a_race_evicts_nothing,
            entries::a_download_outlives_a_delete,
            pushes::entries_are_replaced_and_found,
            pushes::chunks_may_repeat_and_come_in_any_order,
            pushes::a_bad_push_stores_nothing,
            pushes::rest_serves_what_nng_stored,
        );
    };
    (@each $store:expr, $attributes:tt, $($module:ident::$case:ident,)*) => {
        $($crate::on_store::tests!(@one $store, $attributes, $module::$case);)*
    };
    (@one $store:expr, [$(#[$attribute:meta])?], $module:ident::$case:ident) => {
        #[test]
        $(#[$attribute])?
        fn $case() {
            let (_server, url) = $store;
            $crate::on_store::$module::$case(&$crate::on_store::Store(url));
        }
    };
}

pub(crate) use tests;
