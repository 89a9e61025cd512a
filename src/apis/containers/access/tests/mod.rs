mod decisions;
mod json;
mod strategies;
mod tokens;
