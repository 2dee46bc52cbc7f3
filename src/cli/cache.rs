//! `crowdlab cache`.

use std::path::Path;

use indicatif::DecimalBytes;

use super::arguments::CacheAction;
use super::{columns, counted, print};
use crate::data::files;
use crate::engine::Store;
use crate::engine::maintenance::{self, CacheFile, CacheFileKind};
use crate::session::Error;

fn amount<'a>(items: impl Iterator<Item = &'a CacheFile>) -> [String; 2] {
    let (count, bytes) = items.fold((0, 0), |(count, bytes), item| {
        (count + 1, bytes + item.bytes)
    });
    [counted(count, "file"), DecimalBytes(bytes).to_string()]
}

fn remove(items: &[CacheFile]) -> Result<(), Error> {
    for item in items {
        match std::fs::remove_file(&item.path) {
            Err(error) if error.kind() != std::io::ErrorKind::NotFound => {
                return Err(Error::failed(format!(
                    "cannot remove {}: {error}",
                    item.path.display()
                )));
            }
            _ => {}
        }
    }
    Ok(())
}

pub fn maintain(folder: &Path, action: Option<CacheAction>) -> Result<(), Error> {
    let store = Store::new(folder);
    let items = maintenance::inventory(&store);
    match action.unwrap_or(CacheAction::Size) {
        CacheAction::Size => {
            let line = |name: &str, counts: fn(CacheFileKind) -> bool| {
                [name.into()]
                    .into_iter()
                    .chain(amount(items.iter().filter(|item| counts(item.kind))))
                    .collect()
            };
            let lines = [
                line("stages", |kind| matches!(kind, CacheFileKind::Stage(_))),
                line("downloads", |kind| kind == CacheFileKind::Download),
                line("other", |kind| {
                    matches!(kind, CacheFileKind::History | CacheFileKind::Partial)
                }),
                line("total", |_| true),
            ];
            print(format!("{}\n{}", folder.display(), columns(&lines)))
        }
        CacheAction::Check => {
            let (damaged, sound): (Vec<CacheFile>, Vec<CacheFile>) = items
                .into_iter()
                .partition(|item| item.is_damaged(&store, |path| files::checksum(path).ok()));
            remove(&damaged)?;
            print(format!(
                "{} sound, {} damaged\n",
                counted(sound.len(), "file"),
                damaged.len()
            ))?;
            if damaged.is_empty() {
                Ok(())
            } else {
                Err(Error::failed(
                    "damaged files were removed, and will be made again when needed",
                ))
            }
        }
        CacheAction::Prune {
            older_than,
            max_size,
        } => {
            let surplus = maintenance::surplus(items, older_than, max_size);
            remove(&surplus)?;
            print(format!("removed {}\n", amount(surplus.iter()).join(", ")))
        }
    }
}
