//! The few MessagePack values that S5 uses, in their shortest encodings.

use rmp::{Marker, decode, encode, encode::ByteBuf};

#[derive(Default)]
pub struct Writer(ByteBuf);

impl Writer {
    pub fn uint(&mut self, value: u64) -> &mut Self {
        let Ok(_) = encode::write_uint(&mut self.0, value);
        self
    }

    pub fn array(&mut self, length: usize) -> &mut Self {
        let Ok(_) = encode::write_array_len(&mut self.0, length as u32);
        self
    }

    pub fn map(&mut self, length: usize) -> &mut Self {
        let Ok(_) = encode::write_map_len(&mut self.0, length as u32);
        self
    }

    pub fn bin(&mut self, bytes: &[u8]) -> &mut Self {
        let Ok(()) = encode::write_bin(&mut self.0, bytes);
        self
    }

    pub fn str(&mut self, text: &str) -> &mut Self {
        let Ok(()) = encode::write_str(&mut self.0, text);
        self
    }

    pub fn optional_str(&mut self, text: Option<&str>) -> &mut Self {
        if let Some(text) = text {
            return self.str(text);
        }
        let Ok(()) = encode::write_nil(&mut self.0);
        self
    }

    pub fn finish(self) -> Vec<u8> {
        self.0.into_vec()
    }
}

/// Each method gives `None` unless the next value is whole and of its type. Values are borrowed from
/// the input, so a length that lies allocates nothing.
pub struct Reader<'a>(pub &'a [u8]);

impl<'a> Reader<'a> {
    pub fn uint(&mut self) -> Option<u64> {
        decode::read_int(&mut self.0).ok()
    }

    pub fn array(&mut self) -> Option<u32> {
        decode::read_array_len(&mut self.0).ok()
    }

    pub fn map(&mut self) -> Option<u32> {
        decode::read_map_len(&mut self.0).ok()
    }

    pub fn bin(&mut self) -> Option<&'a [u8]> {
        let length = decode::read_bin_len(&mut self.0).ok()?;
        self.0.split_off(..length as usize)
    }

    pub fn str(&mut self) -> Option<&'a str> {
        let length = decode::read_str_len(&mut self.0).ok()?;
        str::from_utf8(self.0.split_off(..length as usize)?).ok()
    }

    pub fn optional_str(&mut self) -> Option<Option<&'a str>> {
        match self.0.strip_prefix(&[Marker::Null.to_u8()]) {
            Some(rest) => {
                self.0 = rest;
                Some(None)
            }
            None => self.str().map(Some),
        }
    }
}
