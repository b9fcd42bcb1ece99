//! Text files as people save them.

use std::path::Path;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::LoadError;

/// Decodes UTF-8, UTF-16 or Latin-1, with or without a byte order mark, and ends lines with `\n`.
pub fn decode(bytes: &[u8]) -> String {
    let (encoding, mark) = Encoding::for_bom(bytes).unwrap_or_else(|| (guess(bytes), 0));
    let (text, _) = encoding.decode_without_bom_handling(&bytes[mark..]);
    if text.contains('\r') {
        text.replace("\r\n", "\n").replace('\r', "\n")
    } else {
        text.into_owned()
    }
}

/// Reads a file and [`decode`]s it.
pub fn read_text(path: &Path) -> Result<String, LoadError> {
    match std::fs::read(path) {
        Ok(bytes) => Ok(decode(&bytes)),
        Err(cause) => Err(LoadError::Unreadable {
            path: path.display().to_string(),
            cause,
        }),
    }
}

fn guess(bytes: &[u8]) -> &'static Encoding {
    // Source text is mostly ASCII, so in UTF-16 most of every other byte is zero.
    let sample = &bytes[..bytes.len().min(4096)];
    let mostly_zero = |first: usize| {
        let zeros = sample.iter().skip(first).step_by(2);
        zeros.filter(|byte| **byte == 0).count() * 4 > sample.len()
    };
    match (mostly_zero(0), mostly_zero(1)) {
        (true, false) => UTF_16BE,
        (false, true) => UTF_16LE,
        _ if std::str::from_utf8(bytes).is_ok() => UTF_8,
        _ => WINDOWS_1252,
    }
}
