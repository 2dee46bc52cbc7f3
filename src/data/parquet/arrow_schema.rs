//! Finds the columns that hold durations. Parquet has no such type: Arrow stores them as plain
//! integers, and says so only in its own schema, a FlatBuffer in the file's metadata.

use base64::Engine;
use base64::prelude::BASE64_STANDARD;

/// The places of fields in Arrow's Message.fbs and Schema.fbs.
const MESSAGE_HEADER: usize = 2;
const SCHEMA_FIELDS: usize = 1;
const FIELD_TYPE: usize = 2;
const FIELD_TYPE_TABLE: usize = 3;
const DURATION_UNIT: usize = 0;

/// Its number in the union `Type`.
const DURATION: u8 = 18;

/// For each column that holds durations, its ticks per second. `None` if the schema is damaged.
pub fn durations(encoded: &str) -> Option<Vec<Option<f64>>> {
    let bytes = BASE64_STANDARD.decode(encoded).ok()?;
    // The message's length comes first, and since Arrow 0.15 a marker before that.
    let buffer = FlatBuffer(bytes.get(if bytes.starts_with(&[0xff; 4]) {
        8..
    } else {
        4..
    })?);
    let message = buffer.follow(0)?;
    let schema = buffer.follow(buffer.field(message, MESSAGE_HEADER)?)?;
    let fields = buffer.follow(buffer.field(schema, SCHEMA_FIELDS)?)?;
    let per_second = |column: usize| {
        let field = buffer.follow(fields + 4 + 4 * column)?;
        if buffer.read(buffer.field(field, FIELD_TYPE)?)? != [DURATION] {
            return Some(None);
        }
        // Milliseconds are the default, which is not stored.
        let duration = buffer.follow(buffer.field(field, FIELD_TYPE_TABLE)?)?;
        let unit = buffer
            .field(duration, DURATION_UNIT)
            .map_or(Some([1]), |at| buffer.read(at))?;
        [1.0, 1e3, 1e6, 1e9]
            .get(usize::from(unit[0]))
            .map(|&count| Some(count))
    };
    (0..u32::from_le_bytes(buffer.read(fields)?) as usize)
        .map(per_second)
        .collect()
}

struct FlatBuffer<'a>(&'a [u8]);

impl FlatBuffer<'_> {
    fn read<const N: usize>(&self, at: usize) -> Option<[u8; N]> {
        self.0.get(at..)?.first_chunk().copied()
    }

    fn follow(&self, at: usize) -> Option<usize> {
        at.checked_add(u32::from_le_bytes(self.read(at)?) as usize)
    }

    /// Where a table keeps the field of this `place`.
    fn field(&self, table: usize, place: usize) -> Option<usize> {
        let index = table.checked_add_signed(-(i32::from_le_bytes(self.read(table)?) as isize))?;
        let entry = 4 + 2 * place;
        let is_listed = entry < u16::from_le_bytes(self.read(index)?).into();
        let offset = u16::from_le_bytes(self.read(index + entry)?);
        (is_listed && offset > 0).then(|| table + usize::from(offset))
    }
}
