mod batches;
pub(crate) mod dropped;
pub(crate) mod failure;
mod keys;
pub(crate) mod lifetime;
mod listing;
pub(crate) mod races;
mod touches;
mod values;

pub(crate) use self::failure::failures_are_errors;
use crate::runner::{Case, cases};

/// Cases that let time pass. They are light, so that on the real clock they can all wait at once.
pub(crate) const TIMED: &[Case] = cases![
    Expiry: lifetime::lives_for_its_ttl_and_no_longer,
    Expiry: lifetime::an_expired_key_is_free,
    NoOverwrite: lifetime::a_refused_create_keeps_the_ttl,
    WholeReplace: lifetime::a_replace_sets_the_ttl,
    ReadsChangeNothing: lifetime::reads_do_not_extend_life,
    Touch: touches::touches_do_not_extend_life,
    LongTtls: lifetime::long_ttls_are_not_misread,
    Batches: batches::each_entry_keeps_its_own_ttl,
    Listing: listing::expired_keys_are_not_listed,
];

/// The other cases, in the order they run. The last one may fill the store.
pub(crate) const UNTIMED: &[Case] = cases![
    Ping: values::answers_a_ping,
    ReadYourWrite: values::a_write_is_readable_at_once,
    ExactBytes: values::text_comes_back_unchanged,
    ExactBytes: values::binary_comes_back_unchanged_or_is_refused,
    ExactBytes: values::large_values_are_whole_or_refused,
    NoOverwrite: values::a_refused_create_keeps_the_value,
    ReadsChangeNothing: values::reads_repeat,
    Delete: values::a_delete_frees_its_key_alone,
    OneWinner: races::one_create_wins,
    Delete: races::one_delete_wins,
    WholeReplace: races::readers_see_whole_values,
    KeysAreData: keys::plain_keys_are_carried,
    KeysAreData: keys::odd_keys_are_distinct_or_refused,
    Batches: batches::outcomes_follow_the_order,
    Batches: batches::a_repeated_key_has_one_winner,
    Batches: batches::one_invalid_entry_stops_all,
    Touch: touches::answers_follow_the_order,
    DroppedCalls: dropped::a_dropped_read_leaves_no_reply_behind,
    DroppedCalls: dropped::a_dropped_write_is_whole_or_absent,
    Listing: listing::lists_the_live_keys_under_a_prefix,
    NoSilentLoss: failure::acknowledged_writes_are_kept,
];
