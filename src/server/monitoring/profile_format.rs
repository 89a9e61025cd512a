//! The part of pprof's `profile.proto` that a CPU profile needs. The profiler's own encoder would add a second
//! protobuf library and its compiler to every build.

use std::{collections::HashMap, time::UNIX_EPOCH};

use pprof::{Report, Symbol};
use prost::Message;

/// Every `i64` below that stands for a text is a position in `strings`.
#[derive(Message)]
struct Profile {
    #[prost(message, repeated, tag = "1")]
    sample_types: Vec<Pair>,
    #[prost(message, repeated, tag = "2")]
    samples: Vec<Sample>,
    #[prost(message, repeated, tag = "4")]
    locations: Vec<Location>,
    #[prost(message, repeated, tag = "5")]
    functions: Vec<Function>,
    #[prost(string, repeated, tag = "6")]
    strings: Vec<String>,
    #[prost(int64, tag = "9")]
    began_nanos: i64,
    #[prost(int64, tag = "10")]
    lasted_nanos: i64,
    #[prost(message, tag = "11")]
    period_type: Option<Pair>,
    #[prost(int64, tag = "12")]
    period: i64,
}

/// A type and its unit, a label and its value, or a function and a line of it.
#[derive(Message, Clone, Copy)]
struct Pair(#[prost(int64, tag = "1")] i64, #[prost(int64, tag = "2")] i64);

#[derive(Message)]
struct Sample {
    #[prost(int64, repeated, tag = "1")]
    stack: Vec<i64>,
    #[prost(int64, repeated, tag = "2")]
    values: Vec<i64>,
    #[prost(message, repeated, tag = "3")]
    labels: Vec<Pair>,
}

#[derive(Message)]
struct Location {
    #[prost(int64, tag = "1")]
    id: i64,
    #[prost(message, repeated, tag = "4")]
    lines: Vec<Pair>,
}

#[derive(Message)]
struct Function {
    #[prost(int64, tag = "1")]
    id: i64,
    #[prost(int64, tag = "2")]
    name: i64,
    #[prost(int64, tag = "3")]
    mangled_name: i64,
    #[prost(int64, tag = "4")]
    file: i64,
}

#[derive(Default)]
struct Builder {
    profile: Profile,
    positions: HashMap<String, i64>,
    ids: HashMap<i64, i64>,
}

impl Builder {
    fn text(&mut self, text: &str) -> i64 {
        *self.positions.entry(text.into()).or_insert_with(|| {
            self.profile.strings.push(text.into());
            self.profile.strings.len() as i64 - 1
        })
    }

    fn pair(&mut self, first: &str, second: &str) -> Pair {
        Pair(self.text(first), self.text(second))
    }

    /// A function has one location, with the same id.
    fn location(&mut self, symbol: &Symbol) -> i64 {
        let (name, mangled_name) = (self.text(&symbol.name()), self.text(&symbol.sys_name()));
        let (file, id) = (self.text(&symbol.filename()), self.ids.len() as i64 + 1);
        *self.ids.entry(name).or_insert_with(|| {
            self.profile.functions.push(Function { id, name, mangled_name, file });
            self.profile.locations.push(Location { id, lines: vec![Pair(id, symbol.lineno().into())] });
            id
        })
    }
}

pub fn encode(report: &Report) -> Vec<u8> {
    let (mut builder, timing) = (Builder::default(), &report.timing);
    // The format keeps the first position for the empty text.
    builder.text("");
    let (time, period) = (builder.pair("cpu", "nanoseconds"), 1_000_000_000 / i64::from(timing.frequency));
    let samples = report.data.iter().map(|(frames, &count)| Sample {
        stack: frames.frames.iter().flatten().map(|symbol| builder.location(symbol)).collect(),
        values: vec![count as i64, count as i64 * period],
        labels: vec![builder.pair("thread", &frames.thread_name_or_id())],
    });
    let profile = Profile {
        samples: samples.collect(),
        sample_types: vec![builder.pair("samples", "count"), time],
        began_nanos: timing.start_time.duration_since(UNIX_EPOCH).unwrap_or_default().as_nanos() as i64,
        lasted_nanos: timing.duration.as_nanos() as i64,
        period_type: Some(time),
        period,
        ..builder.profile
    };
    profile.encode_to_vec()
}
