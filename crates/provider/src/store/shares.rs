//! Writes, reads and deletes the two objects of a share: its data and its tag file.

use std::io;
use std::ops::Range;
use std::time::{Duration, Instant};

use alloy::primitives::B256;
use bytes::Bytes;
use futures::stream::BoxStream;
use futures::{StreamExt, TryStreamExt};
use holdfast_formats::{ShareHeader, TAG_BYTES, TagLayout};
use object_store::buffered::BufWriter;
use object_store::path::Path;
use object_store::{GetOptions, GetResultPayload, ObjectStoreExt};
use tokio::io::AsyncWriteExt;

use super::Store;
use super::flusher::Flusher;
use super::{PARALLEL_READS, SHARE_RECORDS, UNFINISHED, record_path, scattered};
use crate::Error;
use crate::error::blocking;
use crate::records::ShareRecord;

const FOLDER_PART_BYTES: u64 = 1 << 20;
/// S3 takes at most 10,000 parts, each of at least 5 MiB.
const S3_PART_BYTES: u64 = 5 << 20;
const S3_MAX_PARTS: u64 = 9_000;
const PARTS_AT_ONCE: usize = 2;
/// A bucket gets one part at a time, unless it has taken the first within this time. Two parts that share a slow line
/// would keep the owner waiting for twice as long at a stretch, and an owner gives up after a minute.
const QUICK_PART_TIME: Duration = Duration::from_secs(20);
/// Tags up to this size are fetched whole, which is cheaper than 300 small reads.
const WHOLE_TAGS_BYTES: u64 = 256 << 10;

fn data_path(id: B256) -> Path {
    format!("shares/{id:x}/data").into()
}

fn tags_path(id: B256) -> Path {
    format!("shares/{id:x}/tags").into()
}

/// A share on its way into the store. End it with `commit` or `abort`.
pub(crate) struct ShareWriter {
    store: Store,
    id: B256,
    tags: BufWriter,
    data: Option<BufWriter>,
    /// None for a bucket.
    flusher: Option<Flusher>,
    began: Instant,
    data_bytes: u64,
}

impl ShareWriter {
    pub async fn write(&mut self, tags: Bytes, data: Bytes) -> Result<(), Error> {
        if let Some(flusher) = &mut self.flusher {
            flusher.note(tags.len() + data.len()).await?;
        }
        self.tags.put(tags).await?;
        self.data_bytes += data.len() as u64;
        if let Some(writer) = &mut self.data {
            writer.put(data).await?;
        }
        // The writer takes no data while its one part is on the way, so by now the first has arrived.
        if self.data_bytes > 2 * S3_PART_BYTES && self.began.elapsed() < QUICK_PART_TIME {
            self.data = self.data.take().map(|writer| writer.with_max_concurrency(PARTS_AT_ONCE));
        }
        Ok(())
    }

    /// Makes the share durable, and only then records it.
    pub async fn commit(mut self, record: &ShareRecord) -> Result<(), Error> {
        let committed = async {
            for writer in self.data.iter_mut().chain([&mut self.tags]) {
                writer.shutdown().await?;
            }
            self.flushed().await?;
            self.store.put_share(self.id, record).await
        };
        let committed = committed.await;
        self.tidy().await;
        committed
    }

    pub async fn abort(mut self) {
        for writer in self.data.iter_mut().chain([&mut self.tags]) {
            if let Err(error) = writer.abort().await {
                tracing::warn!(%error, "cannot abort an upload");
            }
        }
        self.tidy().await;
    }

    async fn flushed(&mut self) -> io::Result<()> {
        let Some(flusher) = &mut self.flusher else { return Ok(()) };
        flusher.wait().await
    }

    async fn tidy(mut self) {
        // On NFS an open file keeps its folder from being removed. Only a failed upload still has a sync running, so
        // its result is ignored.
        let _ = self.flushed().await;
        self.store.tidy_or_warn(self.id).await;
    }
}

impl Store {
    pub(crate) async fn begin_share(
        &self,
        id: B256,
        header: &ShareHeader,
        in_place: bool,
    ) -> Result<ShareWriter, Error> {
        self.write(&record_path(UNFINISHED, id), &()).await?;
        let at_once = if self.is_remote() { 1 } else { PARTS_AT_ONCE };
        let writer = |path: Path, size: u64| {
            let part = if self.folder.is_some() { FOLDER_PART_BYTES } else { S3_PART_BYTES.max(size / S3_MAX_PARTS) };
            BufWriter::with_capacity(self.uploads.clone(), path, part as usize).with_max_concurrency(at_once)
        };
        let mut tags = writer(tags_path(id), header.layout().file_size());
        tags.put(header.encode().into()).await?;
        Ok(ShareWriter {
            store: self.clone(),
            id,
            tags,
            began: Instant::now(),
            data_bytes: 0,
            data: (!in_place).then(|| writer(data_path(id), header.layout().length)),
            flusher: self.folder.as_ref().map(|folder| Flusher::new(folder.join(format!("shares/{id:x}")))),
        })
    }

    pub(crate) async fn delete_share(&self, id: B256) -> Result<(), Error> {
        // A full disk has no room for the note, and is when deleting matters most.
        if let Err(error) = self.write(&record_path(UNFINISHED, id), &()).await {
            tracing::warn!(%error, "deleting a share without a note");
        }
        self.delete(&record_path(SHARE_RECORDS, id)).await?;
        self.tidy(id).await?;
        self.delete_damage_note(id).await
    }

    /// Finishes the uploads and deletions that a crash cut short.
    pub(crate) async fn recover(&self) -> Result<(), Error> {
        for id in self.ids(UNFINISHED).await? {
            self.tidy_or_warn(id).await;
        }
        Ok(())
    }

    /// Deletes the objects of an unfinished share unless it has a record, then its note.
    async fn tidy(&self, id: B256) -> Result<(), Error> {
        match self.objects.head(&record_path(SHARE_RECORDS, id)).await {
            Ok(_) => {}
            Err(object_store::Error::NotFound { .. }) => match &self.folder {
                // Half-written files are hidden from the object interface.
                Some(folder) => match tokio::fs::remove_dir_all(folder.join(format!("shares/{id:x}"))).await {
                    Err(error) if error.kind() != io::ErrorKind::NotFound => return Err(error.into()),
                    _ => {}
                },
                None => {
                    self.delete(&data_path(id)).await?;
                    self.delete(&tags_path(id)).await?;
                }
            },
            Err(error) => return Err(error.into()),
        }
        self.delete(&record_path(UNFINISHED, id)).await
    }

    async fn tidy_or_warn(&self, id: B256) {
        if let Err(error) = self.tidy(id).await {
            tracing::warn!(%error, share = %id, "cannot tidy up; the next start tries again");
        }
    }

    pub(crate) async fn header(&self, id: B256, layout: TagLayout) -> Result<ShareHeader, Error> {
        let size = layout.scheme.header_bytes(layout.chunk_size) as u64;
        Ok(ShareHeader::decode(&self.objects.get_range(&tags_path(id), 0..size).await?)?)
    }

    /// The header of a share that may have no record, if its tags and its data have the lengths that it gives.
    pub(crate) async fn whole_share(&self, id: B256) -> Result<ShareHeader, Error> {
        let tags = tags_path(id);
        let size = ShareHeader::size_from(&self.objects.get_range(&tags, 0..ShareHeader::PREFIX_BYTES as u64).await?)?;
        let header = ShareHeader::decode(&self.objects.get_range(&tags, 0..size as u64).await?)?;
        if self.has_whole(id, header.layout()).await? { Ok(header) } else { Err(Error::DamagedShare) }
    }

    /// Whether both objects of a share are there, at their full lengths.
    pub(crate) async fn has_whole(&self, id: B256, layout: TagLayout) -> Result<bool, Error> {
        let size = async |path: Path| match self.objects.head(&path).await {
            Err(object_store::Error::NotFound { .. }) => Ok(None),
            found => found.map(|object| Some(object.size)),
        };
        Ok(size(tags_path(id)).await? == Some(layout.file_size()) && size(data_path(id)).await? == Some(layout.length))
    }

    /// The tags of the chunks `indices`.
    pub(crate) async fn tags(
        &self,
        id: B256,
        layout: TagLayout,
        indices: &[u64],
    ) -> Result<Vec<[u8; TAG_BYTES]>, Error> {
        let all = layout.tag_range(0..layout.chunks());
        let tags: Option<Vec<_>> = if all.end - all.start <= WHOLE_TAGS_BYTES {
            let tags = self.objects.get_range(&tags_path(id), all).await?;
            indices.iter().map(|&index| tags.as_chunks().0.get(index as usize).copied()).collect()
        } else {
            let ranges: Vec<_> = indices.iter().map(|&index| layout.tag_range(index..index + 1)).collect();
            self.ranges(&tags_path(id), ranges).await?.iter().map(|tag| tag.first_chunk().copied()).collect()
        };
        tags.ok_or(Error::DamagedShare)
    }

    /// The tags and the data of a run of `chunks`.
    pub(crate) async fn group(&self, id: B256, layout: TagLayout, chunks: Range<u64>) -> Result<(Bytes, Bytes), Error> {
        let tags = self.objects.get_range(&tags_path(id), layout.tag_range(chunks.clone())).await?;
        let data = self.data(id, vec![layout.data_range(chunks)]).await?;
        Ok((tags, data.into_iter().next().unwrap_or_default()))
    }

    /// Stretches of a share's data.
    pub(crate) async fn data(&self, id: B256, ranges: Vec<Range<u64>>) -> Result<Vec<Bytes>, Error> {
        // Only the one chunk of an empty share is empty, and stores refuse an empty range.
        if ranges.iter().all(Range::is_empty) {
            return Ok(vec![Bytes::new(); ranges.len()]);
        }
        self.ranges(&data_path(id), ranges).await
    }

    async fn ranges(&self, path: &Path, ranges: Vec<Range<u64>>) -> Result<Vec<Bytes>, Error> {
        if self.folder.is_some()
            && let GetResultPayload::File(file, _) = self.objects.get(path).await?.payload
        {
            let read = move || {
                scattered::announce(&file, &ranges);
                match scattered::read(file, &ranges) {
                    Err(error) if error.kind() == io::ErrorKind::UnexpectedEof => Err(Error::DamagedShare),
                    read => Ok(read?),
                }
            };
            return blocking(read).await;
        }
        // On S3, `get_ranges` would also fetch up to a MiB between each two samples.
        let reads = futures::stream::iter(ranges).map(|range| self.objects.get_range(path, range));
        Ok(reads.buffered(PARALLEL_READS).try_collect().await?)
    }

    /// A stream of the data in `range`, or of as much of it as is left, and the range that this is.
    pub(crate) async fn stream(
        &self,
        id: B256,
        range: Range<u64>,
    ) -> Result<(Range<u64>, BoxStream<'static, object_store::Result<Bytes>>), Error> {
        if range.is_empty() {
            return Ok((range, futures::stream::empty().boxed()));
        }
        let options = GetOptions { range: Some(range.clone().into()), ..Default::default() };
        let found = self.objects.get_opts(&data_path(id), options).await?;
        // A folder's stream comes in pieces of 8 KiB, each a hop to another thread.
        if self.folder.is_some() && range.end - range.start <= FOLDER_PART_BYTES {
            let range = found.range.clone();
            let bytes = found.bytes().await?;
            return Ok((range, futures::stream::iter([Ok(bytes)]).boxed()));
        }
        Ok((found.range.clone(), found.into_stream()))
    }
}
