mod handles;
mod metadata;
