//! A dataset that a program holds in memory.

use sha2::{Digest, Sha256};

use super::columns::{Column, Columns};

/// A table, with what stands for a file's checksum.
#[derive(Debug)]
pub struct Frame {
    pub table: Columns,
    pub checksum: String,
}

impl Frame {
    /// The checksum covers all that a reader can get from `table`.
    pub fn new(table: Columns) -> Self {
        let mut hasher = Sha256::new();
        let mut add = |bytes: Option<&[u8]>| {
            let length = bytes.map_or(u64::MAX, |bytes| bytes.len() as u64);
            hasher.update(length.to_le_bytes());
            hasher.update(bytes.unwrap_or_default());
        };
        for (name, column) in &table.0 {
            let kind = match column {
                Column::Text(_) => "text",
                Column::Float(_) => "float",
                Column::Single(_) => "single",
                Column::Seconds(_) => "seconds",
                Column::Integer(_) => "integer",
                Column::Boolean(_) => "boolean",
                Column::Unreadable(what) => what,
            };
            add(Some(format!("{name:?} {kind} {}", column.len()).as_bytes()));
            // A float's text would be slow to make, and an integer may have more digits than a
            // float.
            if let Column::Float(_) | Column::Single(_) = column {
                let numbers = column.numbers().unwrap_or_default();
                numbers
                    .iter()
                    .for_each(|number| add(Some(&number.to_le_bytes())));
            } else if let Ok(texts) = column.texts() {
                (0..column.len()).for_each(|row| add(texts.get(row).map(str::as_bytes)));
            }
        }
        Self {
            table,
            checksum: super::files::hexadecimal(&hasher.finalize()),
        }
    }
}
