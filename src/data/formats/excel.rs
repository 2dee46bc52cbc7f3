//! Excel workbooks. Each sheet is read like a text table, and its rows count as lines.

use std::io::Cursor;
use std::path::Path;

use calamine::{Data, ExcelDateTime, Reader, Xls, Xlsx};

use super::format::{Format, ReadContext, Signature};
use super::{FileMetadata, table};
use crate::data::guard::unless_damaged;
use crate::data::{files, quoted};
use crate::problem::{Note, Problem};

pub const FORMAT: Format = Format {
    name: "excel",
    description: "An Excel workbook (.xlsx or .xls), whose sheets hold tables.",
    version: 1,
    settings: &["columns", "time_unit", "sheet", "keep", "up", "storeys"],
    signature: Signature::Path(|path| {
        files::begins_with(path, OLD_MAGIC) || is_zipped_workbook(path)
    }),
    read,
    customary_rate: |_| None,
};

const OLD_MAGIC: &[u8] = &[0xd0, 0xcf, 0x11, 0xe0];

/// The rows and the columns that a sheet can have.
const SIZE: (u32, u32) = (1 << 20, 1 << 14);

fn is_zipped_workbook(path: &Path) -> bool {
    let archive = || zip::ZipArchive::new(files::open(path).ok()?.0).ok();
    files::begins_with(path, b"PK\x03\x04")
        && archive().is_some_and(|archive| archive.index_for_name("xl/workbook.xml").is_some())
}

fn unreadable(cause: impl std::fmt::Display) -> Problem {
    Problem::bad_input(
        format!("cannot be read as an Excel workbook: {cause}"),
        "save it again as .xlsx without a password, or as CSV",
    )
}

fn read(file: &mut ReadContext) -> Result<FileMetadata, Problem> {
    let bytes = files::read(file.path)?;
    let mut sheets =
        unless_damaged(|| sheets(bytes)).unwrap_or_else(|| Err(unreadable("it is damaged")))?;
    let names = |sheets: &[(String, String)]| {
        Vec::from_iter(sheets.iter().take(20).map(|(name, _)| quoted(name))).join(", ")
    };
    if let Some(wanted) = &file.reading.sheet {
        let help = format!("it has {}", names(&sheets));
        sheets.retain(|(name, _)| name == wanted);
        if sheets.is_empty() {
            return Err(Problem::bad_input(
                format!("has no sheet {}", quoted(wanted)),
                help,
            ));
        }
    }
    sheets.retain(|(_, text)| !text.trim().is_empty());
    let (mut tables, mut others): (Vec<_>, Vec<_>) = sheets
        .into_iter()
        .partition(|(_, text)| table::find(text, file.reading, "").is_ok());
    if tables.is_empty() {
        // The largest says what it lacks.
        tables.extend(others.drain(..).max_by_key(|(_, text)| text.len()));
    }
    if !others.is_empty() {
        file.notes.push(Note::fact(format!(
            "sheets that name no time, x and y were passed over: {}",
            names(&others)
        )));
    }

    let mut first = None;
    for (name, text) in &tables {
        let part = (tables.len() > 1).then_some(name.as_str());
        let in_sheet = |problem: Problem| problem.within(format!("sheet {}", quoted(name)));
        let metadata = table::read(text, file.reading, file.lone_agent, part, file.samples)
            .map_err(in_sheet)?;
        if *first.get_or_insert_with(|| metadata.clone()) != metadata {
            return Err(in_sheet(Problem::bad_input(
                "its units differ from the first sheet's",
                "choose one with `sheet`",
            )));
        }
    }
    first.ok_or_else(|| Problem::bad_input("is empty", "check that it was saved or copied in full"))
}

/// Each sheet's name, and its cells between tabs.
fn sheets(bytes: Vec<u8>) -> Result<Vec<(String, String)>, Problem> {
    let mut sheets = Vec::new();
    if bytes.starts_with(OLD_MAGIC) {
        for (name, range) in Xls::new(Cursor::new(bytes))
            .map_err(unreadable)?
            .worksheets()
        {
            let mut tabbed = TabSeparated::default();
            let (top, left) = range.start().unwrap_or_default();
            for (row, column, cell) in range.used_cells() {
                tabbed.add((top + row as u32, left + column as u32), cell)?;
            }
            sheets.push((name, tabbed.text));
        }
        return Ok(sheets);
    }
    let mut workbook = Xlsx::new(Cursor::new(bytes)).map_err(unreadable)?;
    let is_of_cells = |sheet: &&calamine::Sheet| sheet.typ == calamine::SheetType::WorkSheet;
    for name in Vec::from_iter(
        workbook
            .sheets_metadata()
            .iter()
            .filter(is_of_cells)
            .map(|sheet| sheet.name.clone()),
    ) {
        // Cell by cell, since one stray cell can make a sheet's range enormous.
        let mut cells = workbook.worksheet_cells_reader(&name).map_err(unreadable)?;
        let mut tabbed = TabSeparated::default();
        while let Some(cell) = cells.next_cell().map_err(unreadable)? {
            tabbed.add(cell.get_position(), &cell.get_value().clone().into())?;
        }
        sheets.push((name, tabbed.text));
    }
    Ok(sheets)
}

#[derive(Default)]
struct TabSeparated {
    text: String,
    /// The row and the column of the last cell.
    at: (u32, u32),
}

impl TabSeparated {
    fn add(&mut self, (row, column): (u32, u32), cell: &Data) -> Result<(), Problem> {
        let text = match cell {
            Data::Empty => return Ok(()),
            Data::String(text) => format!(
                "\"{}\"",
                text.replace('"', "\"\"").replace(char::is_control, " ")
            ),
            Data::DateTime(moment) => clock(moment),
            other => other.to_string(),
        };
        if (row, column) < self.at
            || row >= SIZE.0
            || column >= SIZE.1
            || self.text.len() as u64 > files::MAX_BYTES
        {
            return Err(unreadable("its cells are out of order, or too many"));
        }
        let tabs = if row > self.at.0 {
            column
        } else {
            column - self.at.1
        };
        self.text
            .extend(std::iter::repeat_n('\n', (row - self.at.0) as usize));
        self.text.extend(std::iter::repeat_n('\t', tabs as usize));
        self.text += &text;
        self.at = (row, column);
        Ok(())
    }
}

/// Formats a cell that Excel shows as a time or a date, and stores as a number of days.
fn clock(moment: &ExcelDateTime) -> String {
    if moment.is_duration() || moment.as_f64() < 1.0 {
        return format!("0:{}", (moment.as_f64() * 86_400e6).round() / 1e6);
    }
    let (year, month, day, hours, minutes, seconds, millis) = moment.to_ymd_hms_milli();
    format!("{year:04}-{month:02}-{day:02}T{hours:02}:{minutes:02}:{seconds:02}.{millis:03}")
}
