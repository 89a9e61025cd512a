//! A client with an account of its own, which does one thing after another and tries again as real clients do.

use std::{
    cell::Cell,
    sync::Arc,
    time::{Duration, Instant},
};

use rand::{RngExt, SeedableRng, rngs::StdRng, seq::IndexedRandom};
use reqwest::RequestBuilder;

use super::{
    Tally,
    kinds::Kind,
    model::{Content, Model, Presence},
    resumable::Habit,
    scene::Scene,
};
use crate::{containers::Container, support::*};

pub const ANSWERED: &str = "requests: answered";
/// A client that keeps trying must get through, whatever is going on.
const GETS_THROUGH_WITHIN: Duration = Duration::from_secs(300);
const FILES_KEPT: usize = 8;

pub struct Worker<'a> {
    pub user: User,
    pub container: String,
    pub model: Model,
    pub rng: StdRng,
    pub storage: Arc<Storage>,
    pub tally: &'a Tally,
    /// Handles whose files are deleted, and about which no request can still be on its way.
    pub free_handles: Vec<String>,
    pub unanswered: Cell<u64>,
    pub kept: Vec<Kept>,
    /// Without one, each tus upload is cut up at random.
    pub tus_habit: Option<Habit>,
    step_began: Instant,
}

/// An acknowledged file.
#[derive(Clone)]
pub struct Kept {
    pub name: String,
    pub id: Value,
    pub origin: Origin,
}

/// What its own API needs to delete a file.
#[derive(Clone, PartialEq)]
pub enum Origin {
    Plain,
    /// A DELETE of this path takes it.
    Path(String),
    Tus(String),
    Handle {
        is_undisturbed: bool,
    },
}

impl<'a> Worker<'a> {
    pub async fn hire(scene: &Scene, tally: &'a Tally, seed: u64, count: u64) -> Vec<Self> {
        let mut workers = Vec::new();
        for number in 0..count {
            let key = Key::new(if number % 2 == 0 { Scheme::Secp256k1 } else { Scheme::P256 });
            let user = User::of(Account::bound(&Client::new(&scene.front.url), key).registered().await).await;
            workers.push(Self {
                container: Container::of(user.clone(), json!({"name": "faults"})).await.id,
                user,
                model: Model::default(),
                rng: StdRng::seed_from_u64(seed * 1000 + number),
                storage: scene.storage.clone(),
                tally,
                free_handles: Vec::new(),
                unanswered: Cell::new(0),
                kept: Vec::new(),
                tus_habit: None,
                step_began: Instant::now(),
            });
        }
        workers
    }

    /// The time in which it must get through starts now.
    pub fn begin_step(&mut self) {
        self.step_began = Instant::now();
    }

    /// After a verdict, which deletes them all.
    pub fn forget_files(&mut self) {
        (self.model, self.kept) = Default::default();
    }

    pub async fn step(&mut self) {
        self.begin_step();
        let chosen = self.kept.choose(&mut self.rng).cloned();
        match (self.rng.random_range(0..25), chosen) {
            (roll, Some(file)) if roll < 2 || self.kept.len() > FILES_KEPT => self.delete(file).await,
            (2..5, Some(file)) if matches!(file.origin, Origin::Plain | Origin::Tus(_)) => {
                self.replace(file).await;
            }
            (..9, _) => self.upload_whole().await,
            (9..13, _) => self.upload_by_tus().await,
            (13, _) => {
                let content = self.content();
                self.concatenate(content).await;
            }
            (14..16, _) => self.upload_by_session().await,
            (16..19, _) => self.upload_by_handle().await,
            (19, _) if self.user.account.key.scheme == Scheme::Secp256k1 => self.upload_by_command().await,
            (20..22, _) => self.upload_to_s5().await,
            (24, _) => self.upload_web_app().await,
            _ => {
                let content = self.content();
                self.send_to_container(content).await;
            }
        }
    }

    /// Mostly small, so that many requests end near each kill. Some are equal, within and across accounts.
    pub fn content(&mut self) -> Content {
        let (seed, size) = match self.rng.random_range(0..100) {
            ..15 => {
                let sizes = [0, 1, 16 * KIB, 16 * KIB + 1, 70 * KIB, 200 * KIB];
                (0, *sizes.choose(&mut self.rng).unwrap())
            }
            15..45 => (self.rng.random(), self.rng.random_range(1..16 * KIB)),
            45..94 => (self.rng.random(), self.rng.random_range(16 * KIB..400 * KIB)),
            _ => (self.rng.random(), self.rng.random_range(5 * MIB..11 * MIB)),
        };
        Content { seed, size }
    }

    /// A new name, under which `content` may appear from now on.
    pub fn announce(&mut self, content: Content) -> String {
        let name = format!("{:05}-{}", self.model.0.len(), unique_hex(4));
        self.model.expect_upload(&name, content);
        name
    }

    /// Its upload has just been acknowledged.
    pub async fn keep(&mut self, way: &str, name: String, origin: Origin) {
        self.model.note(&name, Presence::Present);
        self.tally.add(&format!("acknowledged: {way}"), 1);
        let listing = self.insist(|| self.user.get("/api/v1/files").query(&[("prefix", &name)])).await;
        let id = listing.expect(200).json()["files"][0]["id"].clone();
        assert!(!id.is_null(), "an acknowledged file is lost: {name}, by {way}");
        self.kept.push(Kept { name, id, origin });
    }

    /// Before its bytes are replaced or deleted, since the verdict can read only what is left.
    pub async fn read_back(&self, file: &Kept) {
        let download = async || self.insist(|| self.user.get(&content_path(&file.id))).await;
        let mut reply = download().await;
        // A server does not hash bytes again that it has lately found sound, so a flip on the way can get through.
        for _ in 0..if Kind::FlippedReads.is_on() { 3 } else { 0 } {
            if !self.model.is_right(&file.name, &reply.body) {
                reply = download().await;
            }
        }
        assert!(reply.status == 200, "an acknowledged file is lost: {}, {reply:?}", file.name);
        self.model.check_bytes(&file.name, &reply.body);
        self.tally.add("bytes read back", reply.body.len());
    }

    async fn delete(&mut self, file: Kept) {
        self.read_back(&file).await;
        let own_way = self.rng.random_bool(0.7);
        self.remove(file, own_way).await;
    }

    /// By the API that it came through, or else by the files API.
    pub async fn remove(&mut self, file: Kept, own_way: bool) {
        let unanswered = self.unanswered.get();
        let request = || match &file.origin {
            Origin::Path(path) if own_way => self.user.delete(path),
            Origin::Tus(url) if own_way => crate::tus::tus(&self.user, Method::DELETE, url),
            Origin::Handle { .. } if own_way => self.signed("delete", json!({"fileID": file.name})),
            _ => self.user.delete(&file_path(&file.id)),
        };
        let reply = self.insist(request).await;
        let is_undisturbed = self.unanswered.get() == unanswered;
        let was_gone = matches!(reply.status, 404 | 410) && !is_undisturbed;
        assert!(matches!(reply.status, 200 | 204) || was_gone, "a deletion was refused: {reply:?}");

        self.model.note(&file.name, Presence::Gone);
        self.kept.retain(|kept| kept.name != file.name);
        self.tally.add("acknowledged: deletions", 1);
        let after = self.insist(|| self.user.get(&file_path(&file.id))).await;
        assert!(after.status == 404, "a deleted file has returned: {}, after {reply:?}", file.name);
        if is_undisturbed && file.origin == (Origin::Handle { is_undisturbed: true }) {
            self.free_handles.push(file.name);
        }
    }

    pub fn signed(&self, route: &str, body: Value) -> RequestBuilder {
        self.user.account.post(route).json(&self.user.account.envelope(route, body, None))
    }

    /// `None` if the request may or may not have been carried out, and can be sent again.
    pub async fn attempt(&self, request: RequestBuilder) -> Option<Reply> {
        let outcome = request.try_reply().await;
        let is_passing = |reply: &Reply| {
            let code = reply.optional_header("x-error-code");
            let may_be_a_flip = code == Some("file_damaged") && Kind::FlippedReads.is_on();
            matches!(reply.status, 502..) || code == Some("upload_busy") || may_be_a_flip
        };
        match outcome {
            Ok(reply) if !is_passing(&reply) => {
                assert!(
                    reply.status != 500 || reply.text().contains(INTERNAL_TEXT),
                    "an internal error: {reply:?}"
                );
                self.tally.add(ANSWERED, 1);
                Some(reply).filter(|reply| reply.status != 500)
            }
            outcome => {
                self.unanswered.set(self.unanswered.get() + 1);
                self.tally.add("requests: unanswered, or told to try again", 1);
                self.pause(&outcome).await;
                None
            }
        }
    }

    pub async fn pause(&self, why: &impl std::fmt::Debug) {
        assert!(self.step_began.elapsed() < GETS_THROUGH_WITHIN, "a client never got through: {why:?}");
        tokio::time::sleep(Duration::from_millis(40)).await;
    }

    pub async fn insist(&self, request: impl Fn() -> RequestBuilder) -> Reply {
        loop {
            if let Some(reply) = self.attempt(request()).await {
                return reply;
            }
        }
    }
}
