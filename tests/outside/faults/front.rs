//! A load balancer on a bad network. Each connection goes to a replica at random, and some come to harm.

use std::{
    sync::{Arc, Mutex},
    time::Duration,
};

use rand::{RngExt, SeedableRng, rngs::StdRng, seq::SliceRandom};
use tokio::{
    io::{self, AsyncReadExt, AsyncWriteExt},
    net::{TcpListener, TcpStream},
    time::{sleep, timeout},
};
use tokio_util::task::AbortOnDropHandle;

use crate::support::*;

pub struct Front {
    pub url: String,
    state: Arc<Mutex<State>>,
    _task: AbortOnDropHandle<()>,
}

struct State {
    rng: StdRng,
    /// Each with a token that its open connections hold.
    replicas: Vec<(String, Arc<()>)>,
    is_rough: bool,
    harms: Vec<Harm>,
}

/// What befalls a connection, once some bytes of its request have passed.
#[derive(Clone, Copy, strum::Display)]
pub enum Harm {
    #[strum(to_string = "connections cut")]
    Cut,
    #[strum(to_string = "connections stalled")]
    Stall,
    /// The client sees it break. The server sees silence, and much later what was still on the way.
    #[strum(to_string = "connections dropped on the client's side only")]
    HalfOpen,
    #[strum(to_string = "replies lost")]
    LoseReply,
}

impl Front {
    pub async fn start(seed: u64) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let url = format!("http://{}", listener.local_addr().unwrap());
        let state = State {
            rng: StdRng::seed_from_u64(seed),
            replicas: Vec::new(),
            is_rough: false,
            harms: Vec::new(),
        };
        let state = Arc::new(Mutex::new(state));
        let shared = state.clone();
        let task = tokio::spawn(async move {
            while let Ok((client, _)) = listener.accept().await {
                tokio::spawn(carry(client, shared.clone()));
            }
        });
        Self { url, state, _task: AbortOnDropHandle::new(task) }
    }

    pub fn balance(&self, replicas: &[Gateway]) {
        self.state.lock().unwrap().replicas =
            replicas.iter().map(|one| (one.address().into(), Arc::default())).collect();
    }

    pub fn set_rough(&self, is_rough: bool) {
        self.state.lock().unwrap().is_rough = is_rough;
    }

    pub fn connections_to(&self, replica: usize) -> usize {
        Arc::strong_count(&self.state.lock().unwrap().replicas[replica].1) - 1
    }

    pub fn take_harms(&self) -> Vec<Harm> {
        std::mem::take(&mut self.state.lock().unwrap().harms)
    }
}

async fn carry(mut client: TcpStream, state: Arc<Mutex<State>>) -> io::Result<()> {
    let (mut server, _open) = connect(&state).await?;
    let _ = (client.set_nodelay(true), server.set_nodelay(true));
    let Some((harm, after, pause)) = draw_harm(&mut state.lock().unwrap()) else {
        return io::copy_bidirectional(&mut client, &mut server).await.map(drop);
    };
    // The harm comes after those bytes, or else as soon as the server begins to answer.
    let (mut left, mut buffer) =
        (if matches!(harm, Harm::LoseReply) { usize::MAX } else { after }, vec![0; 64 * KIB]);
    while left > 0 {
        let (room, mut reply) = (left.min(buffer.len()), [0]);
        let read = tokio::select! {
            read = client.read(&mut buffer[..room]) => read?,
            _ = server.peek(&mut reply) => break,
        };
        server.write_all(&buffer[..read]).await?;
        left = if read == 0 { 0 } else { left - read };
    }
    state.lock().unwrap().harms.push(harm);
    match harm {
        Harm::Cut | Harm::LoseReply => {}
        Harm::Stall => {
            sleep(pause).await;
            io::copy_bidirectional(&mut client, &mut server).await?;
        }
        Harm::HalfOpen => {
            let mut on_the_way = Vec::new();
            timeout(Duration::from_millis(20), client.take(MIB as u64).read_to_end(&mut on_the_way))
                .await
                .ok();
            sleep(pause).await;
            server.write_all(&on_the_way).await?;
            timeout(pause, server.readable()).await.ok();
        }
    }
    Ok(())
}

async fn connect(state: &Mutex<State>) -> io::Result<(TcpStream, Arc<()>)> {
    let replicas = {
        let state = &mut *state.lock().unwrap();
        let mut replicas: Vec<_> =
            state.replicas.iter().map(|(to, open)| (to.clone(), Arc::downgrade(open))).collect();
        replicas.shuffle(&mut state.rng);
        replicas
    };
    for (address, open) in replicas {
        if let (Ok(server), Some(open)) = (TcpStream::connect(address).await, open.upgrade()) {
            return Ok((server, open));
        }
    }
    Err(io::ErrorKind::ConnectionRefused.into())
}

/// A harm, the bytes before it, and how long it lasts.
fn draw_harm(State { rng, is_rough, .. }: &mut State) -> Option<(Harm, usize, Duration)> {
    let harms = [Harm::Cut, Harm::Stall, Harm::HalfOpen, Harm::LoseReply];
    let harm = harms.get(rng.random_range(0..60)).filter(|_| *is_rough)?;
    Some((
        *harm,
        2f64.powf(rng.random_range(7.0..22.0)) as usize,
        Duration::from_millis(rng.random_range(100..1500)),
    ))
}
