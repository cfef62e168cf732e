/// One promise of [`Store`](writeonce_core::Store), whose documentation gives its full text.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Promise {
    /// A value comes back as it was given, or is refused.
    ExactBytes,
    /// An acknowledged write is readable at once, and a key never written is a miss.
    ReadYourWrite,
    /// Exactly one of several racing creates is stored.
    OneWinner,
    /// A create that finds its key taken changes neither the value nor the TTL.
    NoOverwrite,
    /// A replace sets value and TTL in one step.
    WholeReplace,
    /// A read neither removes an entry nor extends its life.
    ReadsChangeNothing,
    /// An entry lives for its TTL and is then absent, and its key is free again.
    Expiry,
    /// A long TTL is never misread.
    LongTtls,
    /// Any key is either an entry of its own or refused.
    KeysAreData,
    /// A dropped call leaves a whole write or none, and no stray reply.
    DroppedCalls,
    /// A failure is never a miss, a duplicate or a success.
    HonestFailure,
    /// A write that was acknowledged was kept.
    NoSilentLoss,
    /// A delete removes its entry alone, and tells whether there was one.
    Delete,
    /// A batch gives its outcomes in order, and is refused whole if one entry is invalid.
    Batches,
    /// A listing has the live keys under a prefix, or is declared unsupported.
    Listing,
    /// A working store answers a ping.
    Ping,
}
