//! One statement, written once and run on either dialect.

use std::{borrow::Cow, convert::identity, fmt, fmt::Write};

use sqlx::{
    Arguments, AssertSqlSafe, FromRow,
    postgres::{PgArguments, PgRow},
    sqlite::{SqliteArguments, SqliteRow},
};

use super::{Db, Index, answer, postgres::by_itself, values::Value};
use crate::base::error::{Error, Result};

pub trait Row: for<'r> FromRow<'r, PgRow> + for<'r> FromRow<'r, SqliteRow> + Send + Unpin {}
impl<T: for<'r> FromRow<'r, PgRow> + for<'r> FromRow<'r, SqliteRow> + Send + Unpin> Row for T {}

/// `text` is made of literals only. Every value goes through `bind`, as `$1`, `$2` and so on.
pub fn sql(text: impl Into<Cow<'static, str>>) -> Query {
    Query { text: text.into(), values: Vec::new() }
}

/// The columns that a type is read from. No statement says `*`, because Postgres refuses to run a prepared one
/// once its table has gained a column.
#[derive(Clone, Copy)]
pub struct Columns(pub &'static str);

impl Columns {
    pub fn of(self, table: &str) -> String {
        format!("{table}.{}", self.0.replace(", ", &format!(", {table}.")))
    }
}

impl fmt::Display for Columns {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.0)
    }
}

pub struct Query {
    text: Cow<'static, str>,
    values: Vec<Value>,
}

impl Query {
    pub fn bind(mut self, value: impl Into<Value>) -> Self {
        self.values.push(value.into());
        self
    }

    /// Appends `text`, then the placeholder of `value`.
    pub fn with(mut self, text: &'static str, value: impl Into<Value>) -> Self {
        self.values.push(value.into());
        self.text = format!("{} {text} ${}", self.text, self.values.len()).into();
        self
    }

    /// Like `with`, but only if there is a value. Leaving a filter out lets the planner use the right index.
    pub fn with_some(self, text: &'static str, value: Option<impl Into<Value>>) -> Self {
        match value {
            Some(value) => self.with(text, value),
            None => self,
        }
    }

    /// Appends `text IN (…)`. The list is padded with its last value, so that few statements are ever prepared.
    pub fn with_list<T: Clone + Into<Value>>(self, text: &'static str, values: &[T]) -> Self {
        if values.is_empty() {
            return self.then(text).then("IN (NULL)");
        }
        let padded =
            values.iter().chain(values.last().into_iter().cycle()).take(values.len().next_power_of_two());
        self.then(text).with_rows("IN", [padded.map(|value| value.clone().into()).collect()])
    }

    /// Appends `text`, then each row's placeholders in parentheses.
    pub fn with_rows(mut self, text: &'static str, rows: impl IntoIterator<Item = Vec<Value>>) -> Self {
        let mut written = format!("{} {text} ", self.text);
        for row in rows {
            written.push('(');
            for value in row {
                self.values.push(value);
                write!(written, "${},", self.values.len()).expect("a string takes any text");
            }
            written.pop();
            written.push_str("),");
        }
        written.pop();
        Self { text: written.into(), ..self }
    }

    pub fn then(mut self, text: &'static str) -> Self {
        self.text = format!("{} {text}", self.text).into();
        self
    }

    /// Whether the statement changed any row.
    pub async fn changes(self, db: &mut Db) -> Result<bool> {
        Ok(self.execute(db).await? > 0)
    }

    pub async fn run(self, db: &mut Db) -> Result<()> {
        self.execute(db).await.map(drop)
    }

    pub async fn all<T: Row>(self, db: &mut Db) -> Result<Vec<T>> {
        match self.send(db).await? {
            Reply::Postgres(rows) => decode(&rows),
            Reply::Sqlite(rows) => decode(&rows),
        }
    }

    /// Leaves out a row that cannot be read, and logs it, so that it spoils nothing for its neighbours.
    pub async fn all_readable<T: Row>(self, db: &mut Db) -> Result<Vec<T>> {
        let rows: Vec<_> = match self.send(db).await? {
            Reply::Postgres(rows) => rows.iter().map(T::from_row).collect(),
            Reply::Sqlite(rows) => rows.iter().map(T::from_row).collect(),
        };
        let complain =
            |error: &sqlx::Error| tracing::error!(%error, "a row cannot be read, and was left out");
        Ok(rows.into_iter().filter_map(|row| row.inspect_err(complain).ok()).collect())
    }

    pub async fn optional<T: Row>(self, db: &mut Db) -> Result<Option<T>> {
        Ok(self.all(db).await?.pop())
    }

    pub async fn one<T: Row>(self, db: &mut Db) -> Result<T> {
        self.optional(db).await?.ok_or_else(|| sqlx::Error::RowNotFound.into())
    }

    /// The only column of the only row.
    pub async fn value<T>(self, db: &mut Db) -> Result<T>
    where
        (T,): Row,
    {
        Ok(self.one::<(T,)>(db).await?.0)
    }

    /// The only column of the row, if there is one.
    pub async fn optional_value<T>(self, db: &mut Db) -> Result<Option<T>>
    where
        (T,): Row,
    {
        Ok(self.optional::<(T,)>(db).await?.map(|row| row.0))
    }

    /// The only column of every row.
    pub async fn column<T>(self, db: &mut Db) -> Result<Vec<T>>
    where
        (T,): Row,
    {
        Ok(self.all::<(T,)>(db).await?.into_iter().map(|row| row.0).collect())
    }

    /// Always reads to the end: SQLite commits a statement with RETURNING only after its last row.
    async fn send(self, db: &mut Db) -> Result<Reply> {
        let only_reads = self.text.starts_with("SELECT") || self.text.starts_with("WITH");
        Ok(match db {
            Db::Pool(Index::Postgres(pool, health)) => {
                Reply::Postgres(answer(health, by_itself(pool, self.for_postgres()?)).await?.rows)
            }
            Db::Postgres(tx, health) => {
                Reply::Postgres(answer(health, self.for_postgres()?.fetch_all(&mut **tx)).await?)
            }
            Db::Pool(Index::Sqlite { readers, writer }) => Reply::Sqlite(
                self.for_sqlite()?.fetch_all(if only_reads { &*readers } else { &*writer }).await?,
            ),
            Db::Sqlite(tx) => Reply::Sqlite(self.for_sqlite()?.fetch_all(&mut **tx).await?),
        })
    }

    async fn execute(self, db: &mut Db) -> Result<u64> {
        Ok(match db {
            Db::Pool(Index::Postgres(pool, health)) => {
                answer(health, by_itself(pool, self.for_postgres()?)).await?.changed
            }
            Db::Postgres(tx, health) => {
                answer(health, self.for_postgres()?.execute(&mut **tx)).await?.rows_affected()
            }
            Db::Pool(Index::Sqlite { writer, .. }) => {
                self.for_sqlite()?.execute(&*writer).await?.rows_affected()
            }
            Db::Sqlite(tx) => self.for_sqlite()?.execute(&mut **tx).await?.rows_affected(),
        })
    }
}

enum Reply {
    Postgres(Vec<PgRow>),
    Sqlite(Vec<SqliteRow>),
}

fn decode<R: sqlx::Row, T: for<'r> FromRow<'r, R>>(rows: &[R]) -> Result<Vec<T>> {
    Ok(rows.iter().map(T::from_row).collect::<Result<_, _>>()?)
}

macro_rules! dialect {
    ($method:ident, $database:ty, $arguments:ty, $spell:expr) => {
        impl Query {
            fn $method(self) -> Result<sqlx::query::Query<'static, $database, $arguments>> {
                let mut arguments = <$arguments>::default();
                for value in self.values {
                    let added = match value {
                        // Postgres cannot hold it, and the two dialects must agree.
                        Value::Text(Some(text)) if text.contains('\0') => {
                            return Err(Error::invalid("Text cannot contain a NUL character."));
                        }
                        Value::Text(text) => arguments.add(text),
                        Value::Integer(integer) => arguments.add(integer),
                        Value::Real(real) => arguments.add(real),
                        Value::Boolean(boolean) => arguments.add(boolean),
                        Value::Bytes(bytes) => arguments.add(bytes),
                    };
                    added.map_err(Error::internal)?;
                }
                Ok(sqlx::query_with(AssertSqlSafe($spell(self.text)), arguments))
            }
        }
    };
}

dialect!(for_postgres, sqlx::Postgres, PgArguments, identity);
dialect!(for_sqlite, sqlx::Sqlite, SqliteArguments, unnumbered);

/// Writes placeholders as `?` if they are in order. SQLite finds a numbered one by searching them all, which for a
/// statement of many rows takes longer than inserting the rows.
fn unnumbered(text: Cow<'static, str>) -> Cow<'static, str> {
    let mut pieces = text.split('$');
    let mut written = pieces.next().unwrap_or_default().to_owned();
    for (expected, piece) in (1..).zip(pieces) {
        let rest = piece.trim_start_matches(|character: char| character.is_ascii_digit());
        if piece[..piece.len() - rest.len()].parse() != Ok(expected) {
            return text;
        }
        written.extend(["?", rest]);
    }
    written.into()
}
