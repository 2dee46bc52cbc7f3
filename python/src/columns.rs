//! Columns to and from the buffers of Arrow arrays.

use bytemuck::{Pod, cast_slice, pod_read_unaligned};
use crowdlab::embedding::{Column, Columns, Texts};
use pyo3::prelude::*;
use pyo3::types::PyBytes;

use crate::invalid;

/// A name, a kind, the values, a byte for each row that says whether it is null, and a dictionary.
pub type Buffers<'py> = (
    String,
    String,
    Bound<'py, PyBytes>,
    Bound<'py, PyBytes>,
    Vec<String>,
);

pub fn values<T: Pod>(bytes: &[u8]) -> impl Iterator<Item = T> {
    bytes.chunks_exact(size_of::<T>()).map(pod_read_unaligned)
}

pub fn from_python(columns: Vec<Buffers<'_>>) -> PyResult<Columns> {
    let mut table = Columns::default();
    for (name, kind, bytes, nulls, dictionary) in columns {
        let bytes = bytes.as_bytes();
        let are_present = nulls.as_bytes().iter().map(|&is_null| is_null == 0);
        let column = match kind.as_str() {
            "float" => Column::Float(values(bytes).collect()),
            "single" => Column::Single(values(bytes).collect()),
            "seconds" => Column::Seconds(values(bytes).collect()),
            "integer" => Column::Integer(
                are_present
                    .zip(values(bytes))
                    .map(|(is_present, value)| is_present.then_some(value))
                    .collect(),
            ),
            "boolean" => Column::Boolean(
                are_present
                    .zip(bytes)
                    .map(|(is_present, &value)| is_present.then_some(value != 0))
                    .collect(),
            ),
            "text" => {
                let mut texts = Texts::default();
                for (is_present, place) in are_present.zip(values::<u32>(bytes)) {
                    let text = dictionary.get(place as usize).filter(|_| is_present);
                    texts.repeat(text.map(String::as_str), 1);
                }
                Column::Text(texts)
            }
            "unreadable" => Column::Unreadable(dictionary.concat()),
            _ => return Err(invalid(format!("no column is of the kind {kind}"))),
        };
        table.0.push((name, column));
    }
    Ok(table)
}

pub fn to_python(py: Python<'_>, table: Columns) -> PyResult<Vec<Buffers<'_>>> {
    let mut columns = Vec::new();
    for (name, column) in table.0 {
        let mut dictionary = Vec::new();
        let (kind, (bytes, nulls)) = match column {
            Column::Float(values) => (
                "float",
                buffers(py, &values, values.iter().map(|value| value.is_nan())),
            ),
            Column::Integer(values) => ("integer", optional_buffers(py, &values, |value| value)),
            Column::Boolean(values) => ("boolean", optional_buffers(py, &values, u8::from)),
            Column::Text(texts) => {
                dictionary.extend(texts.dictionary);
                (
                    "text",
                    buffers(
                        py,
                        &texts.rows,
                        texts.rows.iter().map(|&row| row == Texts::NULL),
                    ),
                )
            }
            _ => {
                return Err(invalid(format!(
                    "the column {name} is of no kind that results have"
                )));
            }
        };
        columns.push((name, kind.into(), bytes, nulls, dictionary));
    }
    Ok(columns)
}

fn buffers<'py, T: Pod>(
    py: Python<'py>,
    values: &[T],
    nulls: impl Iterator<Item = bool>,
) -> (Bound<'py, PyBytes>, Bound<'py, PyBytes>) {
    let nulls: Vec<u8> = nulls.map(u8::from).collect();
    (
        PyBytes::new(py, cast_slice(values)),
        PyBytes::new(py, &nulls),
    )
}

fn optional_buffers<'py, T: Copy + Default, U: Pod>(
    py: Python<'py>,
    values: &[Option<T>],
    convert: fn(T) -> U,
) -> (Bound<'py, PyBytes>, Bound<'py, PyBytes>) {
    let filled: Vec<U> = values
        .iter()
        .map(|value| convert(value.unwrap_or_default()))
        .collect();
    buffers(py, &filled, values.iter().map(Option::is_none))
}
