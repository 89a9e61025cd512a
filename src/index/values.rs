//! How Rust values go into statements and come out of rows, in the types that both dialects share.

use serde::de::DeserializeOwned;

use crate::base::{clock::Timestamp, digest::Digest};

/// A null keeps its type, because Postgres wants to know it.
pub enum Value {
    Integer(Option<i64>),
    Real(Option<f64>),
    Boolean(Option<bool>),
    Text(Option<String>),
    Bytes(Option<Vec<u8>>),
}

/// The values of one row, for `Query::with_rows`.
macro_rules! row {
    ($($value:expr),* $(,)?) => { vec![$($value.into()),*] };
}
pub(crate) use row;

macro_rules! bindable {
    ($($source:ty => $variant:ident $convert:expr;)*) => {$(
        impl From<Option<$source>> for $crate::index::Value {
            fn from(value: Option<$source>) -> Self {
                Self::$variant(value.map($convert))
            }
        }

        impl From<$source> for $crate::index::Value {
            fn from(value: $source) -> Self {
                Some(value).into()
            }
        }
    )*};
}

pub(crate) use bindable;

bindable! {
    i64 => Integer i64::from;
    u32 => Integer i64::from;
    u64 => Integer |number| i64::try_from(number).unwrap_or(i64::MAX);
    Timestamp => Integer Timestamp::millis;
    f64 => Real f64::from;
    bool => Boolean bool::from;
    String => Text String::from;
    &String => Text String::clone;
    &str => Text String::from;
    &[u8] => Bytes Vec::from;
    Digest => Bytes |digest| digest.0.to_vec();
}

/// Reads a nullable column through `#[sqlx(try_from)]`, for a type that the drivers do not decode themselves.
#[derive(sqlx::Type)]
#[sqlx(transparent, no_pg_array)]
pub struct Nullable<T>(Option<T>);

impl From<Nullable<i64>> for Option<u64> {
    fn from(column: Nullable<i64>) -> Self {
        column.0.map(i64::cast_unsigned)
    }
}

/// A column of JSON text.
pub struct Json<T>(pub T);

/// Lets a type be read from the column type that it is stored as.
macro_rules! decodable {
    ($target:ty $(where $generic:ident: $bound:path)?, $stored:ty, $convert:expr) => {
        impl<DB: sqlx::Database $(, $generic)?> sqlx::Type<DB> for $target
        where
            $stored: sqlx::Type<DB>,
        {
            fn type_info() -> DB::TypeInfo {
                <$stored>::type_info()
            }

            fn compatible(column: &DB::TypeInfo) -> bool {
                <$stored>::compatible(column)
            }
        }

        impl<'r, DB: sqlx::Database $(, $generic: $bound)?> sqlx::Decode<'r, DB> for $target
        where
            $stored: sqlx::Decode<'r, DB>,
        {
            fn decode(value: DB::ValueRef<'r>) -> std::result::Result<Self, sqlx::error::BoxDynError> {
                Ok($convert(<$stored as sqlx::Decode<DB>>::decode(value)?)?)
            }
        }
    };
}

/// Stores a value as the text that its `Display` writes and its `FromStr` reads.
macro_rules! stored_as_text {
    ($($target:ty),*) => {$(
        $crate::index::decodable!($target, String, |text: String| text.parse::<$target>());
        $crate::index::bindable! { $target => Text |value| value.to_string(); }
    )*};
}

pub(crate) use decodable;
pub(crate) use stored_as_text;

decodable!(Digest, Vec<u8>, |bytes: Vec<u8>| bytes[..].try_into().map(Digest));
decodable!(Json<T> where T: DeserializeOwned, String, |text: String| serde_json::from_str(&text).map(Json));

impl<T> From<Json<Vec<T>>> for Vec<T> {
    fn from(column: Json<Self>) -> Self {
        column.0
    }
}
