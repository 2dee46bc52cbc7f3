use parquet::file::reader::SerializedFileReader;
use parquet::record::Field;
use proptest::prelude::*;

use super::{Reader, Writer};
use crate::data::columns::{Column, Columns, Texts};

type Row = (Option<u16>, Option<f64>, Option<i64>, Option<bool>);

fn table(rows: &[Row]) -> Columns {
    let columns = [
        Column::Text(Texts::of(rows, |row| {
            row.0.map(|number| format!("é{number}"))
        })),
        Column::Float(rows.iter().map(|row| row.1.unwrap_or(f64::NAN)).collect()),
        Column::Integer(rows.iter().map(|row| row.2).collect()),
        Column::Boolean(rows.iter().map(|row| row.3).collect()),
    ];
    Columns(
        ["a", "b", "c", "d"]
            .map(String::from)
            .into_iter()
            .zip(columns)
            .collect(),
    )
}

proptest! {
    #![proptest_config(crate::seeded(24))]

    #[test]
    fn what_is_written_is_read_back_here_and_by_the_librarys_own_row_reader(
        runs in prop::collection::vec((any::<Row>(), prop_oneof![20 => Just(1), 1 => 1usize..200]), 0..900),
        group in 300usize..3000,
    ) {
        let rows: Vec<Row> = runs.into_iter().flat_map(|(row, count)| vec![row; count]).collect();
        let file = tempfile::NamedTempFile::new().unwrap();
        let mut writer = Writer::new(file.reopen().unwrap(), &table(&[])).unwrap();
        rows.chunks(group).for_each(|rows| writer.write(&table(rows)).unwrap());
        writer.finish("key", "value").unwrap();

        let expected = rows.iter().map(|row| {
            let text = row.0.map(|number| Field::Str(format!("é{number}")));
            [text, row.1.map(Field::Double), row.2.map(Field::Long), row.3.map(Field::Bool)]
                .map(|field| field.unwrap_or(Field::Null))
                .to_vec()
        });
        let theirs = SerializedFileReader::new(file.reopen().unwrap()).unwrap().into_iter();
        let theirs = theirs.map(|row| row.unwrap().into_columns().into_iter().map(|(_, field)| field).collect::<Vec<_>>());
        prop_assert!(theirs.eq(expected));
        let ours = Reader::new(file.reopen().unwrap()).unwrap().all().unwrap();
        prop_assert_eq!(format!("{ours:?}"), format!("{:?}", table(&rows)));
    }
}
