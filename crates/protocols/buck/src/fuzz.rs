//! What the fuzz targets check. Each check tells whether its input was accepted.

use std::fmt::Debug;

use bytes::Bytes;

use crate::codec::manifest;
use crate::codec::record::Record;
use crate::codec::thrift::messages::{Request, Response};
use crate::codec::thrift::{Encoding, Value};

/// A struct in the encoding that `X-Thrift-Protocol` calls `name`.
pub fn thrift(name: &str, data: &[u8]) -> bool {
    let encoding = Encoding::named(name.as_bytes()).unwrap();
    let data = data.to_vec().into();
    reads_back::<Request>(encoding, &data) | reads_back::<Response>(encoding, &data)
}

fn reads_back<T: Value + PartialEq + Debug>(encoding: Encoding, data: &Bytes) -> bool {
    let Ok(value) = encoding.decode::<T>(data) else { return false };
    assert_eq!(encoding.decode(&encoding.encode(&value).into()), Ok(value));
    true
}

/// A request that is given in simple JSON, in the encoding `name`.
pub fn request_in(name: &str, simple_json: &str) -> Vec<u8> {
    let request: Request = Encoding::SimpleJson.decode(&simple_json.to_owned().into()).unwrap();
    Encoding::named(name.as_bytes()).unwrap().encode(&request)
}

/// An artifact's record or a manifest, as found in the store.
pub fn stored(data: &[u8]) -> bool {
    let data = Bytes::copy_from_slice(data);
    let values = manifest::decode(&data).inspect(|it| assert_eq!(manifest::encode(it), data));
    let record = Record::decode(data.clone()).inspect(|record| {
        assert!(data.ends_with(&record.sized_blob()));
        assert!(record.thrift_metadata().is_none() || record.suits_thrift());
    });
    values.is_ok() || record.is_ok()
}
