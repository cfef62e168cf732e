use std::fmt;
use std::sync::Arc;

use aerospike::operations::Operation;
use aerospike::policy::{BasePolicy, ReadTouchTtl};
use aerospike::{
    Bin, Expiration, ReadModeAp, ReadPolicy, RecordExistsAction, ResultCode, Value, WritePolicy,
};
use async_trait::async_trait;
use bytes::Bytes;
use writeonce_core::touch;
use writeonce_core::{Capabilities, Entry, Error, Key, PutOutcome, Result, Store, Ttl, WriteMode};

use crate::config::millis;
use crate::error::{classify, has_code};
use crate::shared_client::{Permit, SharedClient};
use crate::{AerospikeConfig, bin, cluster, namespace};

/// Ten years. The server refuses more.
const MAX_TTL: Ttl = Ttl::from_secs(315_360_000).unwrap();

/// A [`Store`] in one set of an Aerospike namespace. Clones share its connections.
///
/// It cannot list its keys, since a record holds only the digest of its key.
#[derive(Clone)]
pub struct AerospikeStore {
    records: Arc<Records>,
    reading: Reading,
    capabilities: Capabilities,
}

/// How the bin is read.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Reading {
    /// Through [`bin::read_as_blob`].
    AsBlob,
    /// As it is, which fails for a string that is not UTF-8.
    Plain,
}

struct Records {
    shared: SharedClient,
    config: AerospikeConfig,
    read_as_blob: [Operation; 1],
}

impl AerospikeStore {
    /// Connects, and proves that the store works by writing and reading one record, which expires
    /// in a minute and which no key can name. It must be called within a tokio runtime.
    ///
    /// If the server cannot give back a string that is not UTF-8, the store declares that it keeps
    /// text only, unless [`AerospikeConfig::binary_as_blob`] is set.
    ///
    /// # Errors
    /// [`Error::Config`] for a wrong setting or an unknown namespace. Otherwise the error's causes
    /// name the hosts and what went wrong.
    pub async fn connect(config: AerospikeConfig) -> Result<Self> {
        config.validate()?;
        let records = Records {
            shared: SharedClient::open(&config).await?,
            read_as_blob: [bin::read_as_blob(&config.bin)],
            config,
        };
        let config = &records.config;
        let located = |error| match error {
            Error::Config(_) => error,
            _ => Error::unavailable(format!(
                "namespace {:?} of Aerospike at {}: {}",
                config.namespace,
                cluster::hosts(config),
                writeonce_core::describe(&error)
            )),
        };
        let client = records.shared.client();
        let largest = namespace::max_value_bytes(&client, config).await.map_err(located)?;
        let reading = records.probe().await.map_err(located)?;

        let mut capabilities = Capabilities::default()
            .with_max_value_bytes(largest)
            .with_max_ttl(MAX_TTL)
            .with_cheap_touch();
        capabilities.sharded = true;
        if reading == Reading::Plain {
            tracing::warn!(
                "this Aerospike server cannot return strings that are not UTF-8, so records that \
                 Prebid Cache Go wrote with Snappy cannot be read"
            );
            capabilities.binary_values = config.binary_as_blob;
        }
        Ok(Self { records: Arc::new(records), reading, capabilities })
    }
}

fn policy(permit: &Permit, max_retries: usize) -> BasePolicy {
    BasePolicy {
        total_timeout: millis(permit.time_left),
        socket_timeout: millis(permit.time_left),
        // The client adds one to it.
        max_retries: max_retries.min(u32::MAX as usize - 1),
        // Otherwise a namespace's `default-read-touch-ttl-pct` lets reads extend lives.
        read_touch_ttl: ReadTouchTtl::DontReset,
        // While records migrate, the node that is asked may lack one that another still holds.
        read_mode_ap: ReadModeAp::All,
        ..BasePolicy::default()
    }
}

impl Records {
    fn key(&self, name: Value) -> Result<aerospike::Key> {
        aerospike::Key::new(&self.config.namespace, &self.config.set, name).map_err(classify)
    }

    fn key_of(&self, key: &Key) -> Result<aerospike::Key> {
        self.key(Value::String(key.as_str().to_owned()))
    }

    async fn read(&self, key: &aerospike::Key, reading: Reading) -> Result<Option<Bytes>> {
        let permit = self.shared.permit(key).await?;
        let base_policy = policy(&permit, self.config.max_read_retries);
        let call = async {
            match reading {
                Reading::AsBlob => {
                    let policy = WritePolicy { base_policy, ..WritePolicy::default() };
                    permit.client.operate(&policy, key, &self.read_as_blob).await
                }
                Reading::Plain => {
                    permit.client.get(&ReadPolicy { base_policy }, key, [&*self.config.bin]).await
                }
            }
        };
        match permit.watch(call).await {
            Ok(record) => bin::decode(record, &self.config.bin).map(Some),
            Err(why) if has_code(&why, ResultCode::KeyNotFoundError) => Ok(None),
            Err(why) => Err(classify(why)),
        }
    }

    /// The inner error is the client's, whose result code callers tell apart.
    async fn write(
        &self,
        key: &aerospike::Key,
        value: Value,
        ttl: Ttl,
        mode: WriteMode,
    ) -> Result<aerospike::Result<()>> {
        let permit = self.shared.permit(key).await?;
        let seconds = ttl.finite_at_most(MAX_TTL).as_secs();
        let policy = WritePolicy {
            base_policy: policy(&permit, self.config.max_write_retries),
            expiration: seconds.map_or(Expiration::Never, Expiration::Seconds),
            record_exists_action: match mode {
                WriteMode::Create => RecordExistsAction::CreateOnly,
                WriteMode::Replace => RecordExistsAction::Replace,
            },
            ..WritePolicy::default()
        };
        let bins = [Bin::new(&self.config.bin, value)];
        Ok(permit.watch(permit.client.put(&policy, key, &bins)).await)
    }

    /// Finds the way to read that works on this server. The expression leans on the server's not
    /// checking UTF-8, which it has begun to do in places since 8.2.
    async fn probe(&self) -> Result<Reading> {
        const NOT_UTF8: Bytes = Bytes::from_static(b"writeonce probe 1 \xff\x00\xc3");
        const MINUTE: Ttl = Ttl::from_secs(60).unwrap();
        // Callers' keys are strings, whose digests differ from those of blobs.
        let key = self.key(Value::Blob(b"writeonce:probe".into()))?;
        match self.write(&key, bin::encode(NOT_UTF8, false), MINUTE, WriteMode::Replace).await? {
            Ok(()) => {}
            Err(why) if has_code(&why, ResultCode::InvalidEncoding) => return Ok(Reading::Plain),
            // A full namespace still serves reads, and takes writes again as records expire. A
            // busy key means that other processes are writing this same record.
            Err(why) if has_code(&why, ResultCode::ServerMemError) => return Ok(Reading::AsBlob),
            Err(why) if has_code(&why, ResultCode::KeyBusy) => {}
            Err(why) => return Err(classify(why)),
        }
        match self.read(&key, Reading::AsBlob).await {
            Ok(Some(value)) if value == NOT_UTF8 => Ok(Reading::AsBlob),
            Ok(None) => Err(Error::backend("a record that was just written is missing")),
            Ok(Some(_)) | Err(Error::Backend(_) | Error::Corrupt(_)) => {
                // The refusal must be the expression's, and not a missing right to read.
                self.exists(&key).await?;
                Ok(Reading::Plain)
            }
            Err(why) => Err(why),
        }
    }

    async fn exists(&self, key: &aerospike::Key) -> Result<bool> {
        let permit = self.shared.permit(key).await?;
        let policy = ReadPolicy { base_policy: policy(&permit, self.config.max_read_retries) };
        permit.watch(permit.client.exists(&policy, key)).await.map_err(classify)
    }
}

#[async_trait]
impl Store for AerospikeStore {
    async fn get(&self, key: &Key) -> Result<Option<Bytes>> {
        self.records.read(&self.records.key_of(key)?, self.reading).await
    }

    async fn put(&self, entry: Entry, mode: WriteMode) -> Result<PutOutcome> {
        self.check(&entry)?;
        let key = self.records.key_of(&entry.key)?;
        let size = entry.value.len() as u64;
        let value = bin::encode(entry.value, self.records.config.binary_as_blob);
        let Err(why) = self.records.write(&key, value, entry.ttl, mode).await? else {
            return Ok(PutOutcome::Stored);
        };
        match why.server_result_code() {
            Some(code) if why.in_doubt() && code != ResultCode::Timeout => {
                Err(Error::unavailable(format!(
                    "a repeated write was refused, and its first attempt may have been made: {why}"
                )))
            }
            Some(ResultCode::KeyExistsError) => Ok(PutOutcome::AlreadyExists),
            Some(ResultCode::RecordTooBig) => Err(Error::TooLarge { size, limit: None }),
            Some(ResultCode::InvalidEncoding) => {
                Err(Error::invalid_value("this server keeps only UTF-8 in strings"))
            }
            _ => Err(classify(why)),
        }
    }

    async fn delete(&self, key: &Key) -> Result<bool> {
        let key = self.records.key_of(key)?;
        // To a delete, unlike a read, an expired record exists until the server has swept it up.
        if !self.records.exists(&key).await? {
            return Ok(false);
        }
        let permit = self.records.shared.permit(&key).await?;
        // A second attempt would miss what the first removed.
        let policy = WritePolicy { base_policy: policy(&permit, 0), ..WritePolicy::default() };
        permit.watch(permit.client.delete(&policy, &key)).await.map_err(classify)
    }

    async fn touch_entries(&self, keys: &[Key]) -> Result<Vec<bool>> {
        let exists = async |key| self.records.exists(&self.records.key_of(key)?).await;
        touch::each(keys.iter().map(exists).collect()).await
    }

    fn capabilities(&self) -> Capabilities {
        self.capabilities
    }
}

impl fmt::Debug for AerospikeStore {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("AerospikeStore")
            .field("config", &self.records.config)
            .field("reading", &self.reading)
            .finish_non_exhaustive()
    }
}
