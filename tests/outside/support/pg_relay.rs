//! A relay in front of Postgres that reads its wire protocol, records statements and spoils chosen ones.
//!
//! Start a gateway with `["--database-url", &relay.url]`.

use std::{
    collections::HashMap,
    sync::{Arc, Mutex},
    time::Duration,
};

use tokio::{
    io::{self, AsyncBufReadExt, AsyncReadExt, AsyncWriteExt, BufReader},
    net::{TcpListener, TcpStream},
    time::sleep,
};
use tokio_util::task::AbortOnDropHandle;

use super::eventually;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum PgFault {
    /// The connection breaks, and Postgres never sees the statement.
    Cut,
    /// Postgres runs the statement, and the connection breaks before the answer.
    LoseAnswer,
    /// The statement arrives this much later, even if its caller has gone by then.
    Hold(Duration),
    /// The caller sees the connection break at once, and the statement still arrives this much later.
    Straggle(Duration),
}

#[derive(Clone, Debug)]
pub struct Statement {
    pub sql: String,
    /// The earlier statements of its transaction, from `BEGIN` on. Empty outside one.
    pub earlier: Vec<String>,
    /// How many it returned. Only a rule for `LoseAnswer` and the record know.
    pub rows: usize,
}

impl Statement {
    /// Whether something lasts once it has run: it is a `COMMIT`, or a write outside a transaction.
    pub fn commits(&self) -> bool {
        self.sql == "COMMIT" || self.is_lone_write()
    }

    pub fn is_lone_write(&self) -> bool {
        self.earlier.is_empty()
            && ["INSERT ", "UPDATE ", "DELETE "].iter().any(|verb| self.sql.contains(verb))
    }

    /// Whether it commits a statement that holds one of these pieces of SQL.
    pub fn commits_any(&self, pieces: &[&str]) -> bool {
        let holds_one = |sql: &String| pieces.iter().any(|piece| sql.contains(piece));
        self.commits() && self.earlier.iter().chain([&self.sql]).any(holds_one)
    }

    /// Whether it makes a file appear, or gives one other content.
    pub fn publishes(&self) -> bool {
        self.commits_any(&["INSERT INTO objects", "UPDATE objects SET blob_id"])
    }
}

pub struct PgRelay {
    /// The URL that the relay was given, with the relay's port and without TLS.
    pub url: String,
    script: Arc<Mutex<Script>>,
    _task: AbortOnDropHandle<()>,
}

#[derive(Default)]
struct Script {
    rules: Vec<Rule>,
    record: Option<Vec<Statement>>,
    struck: Vec<PgFault>,
    held: usize,
}

struct Rule {
    fault: PgFault,
    is_chosen: Box<dyn FnMut(&Statement) -> bool + Send>,
    spare: usize,
    spoil: usize,
}

impl PgRelay {
    pub async fn to(url: &str) -> Self {
        super::http::assert_loopback(url);
        let mut url = url::Url::parse(url).unwrap();
        let upstream = format!("{}:{}", url.host_str().unwrap(), url.port().unwrap_or(5432));
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        url.set_host(Some("127.0.0.1")).unwrap();
        url.set_port(Some(listener.local_addr().unwrap().port())).unwrap();
        url.set_query(Some("sslmode=disable"));

        let script = Arc::<Mutex<Script>>::default();
        let shared = script.clone();
        let task = tokio::spawn(async move {
            while let Ok((caller, _)) = listener.accept().await {
                tokio::spawn(carry(caller, upstream.clone(), shared.clone()));
            }
        });
        Self { url: url.into(), script, _task: AbortOnDropHandle::new(task) }
    }

    /// Spoils the next statement that is chosen.
    pub fn once(&self, fault: PgFault, is_chosen: impl FnMut(&Statement) -> bool + Send + 'static) {
        self.once_after(0, fault, is_chosen);
    }

    /// Lets `spare` chosen statements pass, and spoils the next.
    pub fn once_after(
        &self,
        spare: usize,
        fault: PgFault,
        is_chosen: impl FnMut(&Statement) -> bool + Send + 'static,
    ) {
        self.script.lock().unwrap().rules.push(Rule {
            fault,
            is_chosen: Box::new(is_chosen),
            spare,
            spoil: 1,
        });
    }

    /// Spoils every chosen statement until `heal`.
    pub fn always(&self, fault: PgFault, is_chosen: impl FnMut(&Statement) -> bool + Send + 'static) {
        let rule = Rule { fault, is_chosen: Box::new(is_chosen), spare: 0, spoil: usize::MAX };
        self.script.lock().unwrap().rules.push(rule);
    }

    /// Forgets the rules, and waits until Postgres has run whatever was held back.
    pub async fn heal(&self) {
        self.script.lock().unwrap().rules.clear();
        eventually("the held statements have arrived", async || self.script.lock().unwrap().held == 0).await;
    }

    /// Every fault that has met its statement so far.
    pub fn struck(&self) -> Vec<PgFault> {
        self.script.lock().unwrap().struck.clone()
    }

    pub fn begin_record(&self) {
        self.script.lock().unwrap().record = Some(Vec::new());
    }

    /// The statements that Postgres has answered since `begin_record`.
    pub fn end_record(&self) -> Vec<Statement> {
        self.script.lock().unwrap().record.take().expect("a record was begun")
    }
}

impl Script {
    /// Asked twice for each statement: on its way there, and when it is answered.
    fn fault_for(&mut self, statement: &Statement, is_answered: bool) -> Option<PgFault> {
        self.rules.retain(|rule| rule.spoil > 0);
        let rules = self.rules.iter_mut().filter(|rule| (rule.fault == PgFault::LoseAnswer) == is_answered);
        for rule in rules {
            if !(rule.is_chosen)(statement) {
                continue;
            }
            if rule.spare == 0 {
                rule.spoil -= 1;
                self.struck.push(rule.fault);
                return Some(rule.fault);
            }
            rule.spare -= 1;
        }
        None
    }
}

type Stream = BufReader<TcpStream>;

/// Passes on one request and then its whole answer, in turns. Returning breaks the connection.
async fn carry(caller: TcpStream, upstream: String, script: Arc<Mutex<Script>>) -> io::Result<()> {
    let postgres = TcpStream::connect(upstream).await?;
    let _ = (caller.set_nodelay(true), postgres.set_nodelay(true));
    let (mut caller, mut postgres) = (BufReader::new(caller), BufReader::new(postgres));
    log_in(&mut caller, &mut postgres).await?;
    let (mut prepared, mut transaction) = (HashMap::new(), Vec::new());
    loop {
        tokio::select! {
            waiting = caller.fill_buf() => waiting.map(drop)?,
            // Postgres speaks out of turn only to say goodbye.
            farewell = postgres.fill_buf() => return caller.write_all(farewell?).await,
        }
        let (request, sql) = read_request(&mut caller, &mut prepared).await?;
        let Some(sql) = sql else {
            caller.write_all(&ask(&mut postgres, &request).await?.bytes).await?;
            continue;
        };
        let mut statement = Statement { sql, earlier: transaction, rows: 0 };
        let fault = script.lock().unwrap().fault_for(&statement, false);
        let answer = match fault {
            Some(PgFault::Cut) => return Ok(()),
            Some(PgFault::Hold(pause)) => ask_later(pause, &mut postgres, &request, &script).await?,
            Some(PgFault::Straggle(pause)) => {
                drop(caller);
                return ask_later(pause, &mut postgres, &request, &script).await.map(drop);
            }
            Some(PgFault::LoseAnswer) | None => ask(&mut postgres, &request).await?,
        };
        statement.rows = answer.rows;
        if let Some(record) = &mut script.lock().unwrap().record {
            record.push(statement.clone());
        }
        if script.lock().unwrap().fault_for(&statement, true).is_some() {
            return Ok(());
        }
        caller.write_all(&answer.bytes).await?;
        transaction = statement.earlier;
        if answer.is_in_transaction { transaction.push(statement.sql) } else { transaction.clear() }
    }
}

async fn log_in(caller: &mut Stream, postgres: &mut Stream) -> io::Result<()> {
    // The first message alone has no kind.
    postgres.write_all(&read_sized(caller, Vec::new()).await?).await?;
    loop {
        let message = read_message(postgres).await?;
        caller.write_all(&message).await?;
        match message[..] {
            [b'Z', ..] => return Ok(()),
            // It asks for a password, in the clear, by MD5 or in a step of SCRAM.
            [b'R', _, _, _, _, 0, 0, 0, 3 | 5 | 10 | 11, ..] => {
                postgres.write_all(&read_message(caller).await?).await?;
            }
            _ => {}
        }
    }
}

/// The messages up to one that calls for an answer, and the SQL that they run. A ping runs none.
async fn read_request(
    caller: &mut Stream,
    prepared: &mut HashMap<String, String>,
) -> io::Result<(Vec<u8>, Option<String>)> {
    let (mut request, mut sql) = (Vec::new(), None);
    loop {
        let message = read_message(caller).await?;
        let text = |number| {
            let field = message[5..].split(|&byte| byte == 0).nth(number).unwrap_or_default();
            String::from_utf8_lossy(field).split_whitespace().collect::<Vec<_>>().join(" ")
        };
        match message[0] {
            b'P' => _ = prepared.insert(text(0), text(1)),
            b'B' => sql = prepared.get(&text(1)).cloned(),
            b'Q' => sql = Some(text(0)),
            _ => {}
        }
        request.extend_from_slice(&message);
        if matches!(message[0], b'Q' | b'S' | b'X') {
            return Ok((request, sql));
        }
    }
}

struct Answer {
    bytes: Vec<u8>,
    rows: usize,
    is_in_transaction: bool,
}

async fn ask(postgres: &mut Stream, request: &[u8]) -> io::Result<Answer> {
    postgres.write_all(request).await?;
    let (mut bytes, mut rows) = (Vec::new(), 0);
    loop {
        let message = read_message(postgres).await?;
        bytes.extend_from_slice(&message);
        match message[..] {
            [b'D', ..] => rows += 1,
            [b'Z', .., status] => return Ok(Answer { bytes, rows, is_in_transaction: status != b'I' }),
            _ => {}
        }
    }
}

async fn ask_later(
    pause: Duration,
    postgres: &mut Stream,
    request: &[u8],
    script: &Mutex<Script>,
) -> io::Result<Answer> {
    script.lock().unwrap().held += 1;
    sleep(pause).await;
    let answer = ask(postgres, request).await;
    script.lock().unwrap().held -= 1;
    answer
}

/// A byte for its kind, four for its length, and its fields.
async fn read_message(from: &mut Stream) -> io::Result<Vec<u8>> {
    let kind = from.read_u8().await?;
    read_sized(from, vec![kind]).await
}

async fn read_sized(from: &mut Stream, mut message: Vec<u8>) -> io::Result<Vec<u8>> {
    let length = from.read_u32().await?;
    message.extend(length.to_be_bytes());
    let fields = message.len();
    message.resize(fields + length as usize - 4, 0);
    from.read_exact(&mut message[fields..]).await?;
    Ok(message)
}
