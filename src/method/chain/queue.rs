//! The chains themselves. The head of a chain holds the stripe's lock, and the rest are listed here.
//!
//! Invariant: a claim is marked as followed exactly while its lock has links. Both change only
//! under the bucket's mutex, so such a lock goes from owner to owner without ever being free.

use crossbeam_utils::CachePadded;

use super::member::{Member, State, member};
use crate::memory::lock_table::{LockTable, LockWord};
use crate::method::claims::{Claim, Intent};
use crate::sys::memory::{Address, Word};
use crate::sys::sync::{Monitor, MutexGuard};
use crate::threads::ThreadId;

struct Link {
    lock: usize,
    thread: ThreadId,
    is_asleep: bool,
}

/// The links of all the locks that hash to each bucket, oldest first.
static BUCKETS: [CachePadded<Monitor<Vec<Link>>>; 64] =
    [const { CachePadded::new(Monitor::new(Vec::new())) }; 64];

fn bucket(lock: usize) -> &'static Monitor<Vec<Link>> {
    &BUCKETS[lock % BUCKETS.len()]
}

/// The chain of one stripe, with its mutex held.
pub struct Chain {
    address: Address,
    lock: usize,
    links: MutexGuard<'static, Vec<Link>>,
}

impl Chain {
    pub fn of(address: Address) -> Chain {
        let lock = LockTable::index(address.get());
        Chain { address, lock, links: bucket(lock).lock() }
    }

    fn followers(&self) -> impl DoubleEndedIterator<Item = (usize, ThreadId)> {
        let links = self.links.iter().enumerate().filter(|(_, link)| link.lock == self.lock);
        links.map(|(position, link)| (position, link.thread))
    }

    /// The number of followers.
    pub fn length(&self) -> usize {
        self.followers().count()
    }

    fn position(&self, thread: ThreadId) -> Option<usize> {
        self.followers().find(|(_, other)| *other == thread).map(|(position, _)| position)
    }

    fn head(&self) -> Option<Claim> {
        Claim::of(LockTable::global().of(self.address.get()).get())
    }

    fn replace_head(&self, old: Claim, new: LockWord) -> bool {
        LockTable::global().of(self.address.get()).try_take(old.word(), new)
    }

    /// Joins at the end. Fails if the lock is no longer `head`.
    pub fn join(mut self, thread: ThreadId, head: Claim) -> bool {
        let has_joined = self.replace_head(head, head.followed(true).word());
        if has_joined {
            self.links.push(Link { lock: self.lock, thread, is_asleep: false });
        }
        has_joined
    }

    /// The value that the predecessor offers, if `is_willing` of it.
    pub fn take_value(
        self,
        thread: ThreadId,
        is_willing: impl Fn(&Member) -> bool,
    ) -> Option<Word> {
        let own = self.position(thread)?;
        let linked =
            self.followers().rfind(|&(position, _)| position < own).map(|(_, thread)| thread);
        let predecessor = member(linked.or_else(|| self.head().map(Claim::owner))?);
        if is_willing(predecessor) { predecessor.take(self.address) } else { None }
    }

    /// Sleeps until the lock is handed to `thread`, for at most `nanos`.
    pub fn sleep(mut self, thread: ThreadId, nanos: u64) {
        if let Some(position) = self.position(thread) {
            self.links[position].is_asleep = true;
            drop(bucket(self.lock).wait_on(&member(thread).bell, self.links, nanos));
        }
    }

    /// Keeps the followers from `first` on from forwarding what they may have taken.
    fn spoil(&self, first: usize) {
        let behind = self.followers().filter(|&(position, _)| position >= first);
        behind.for_each(|(_, thread)| member(thread).set_spoiled(true));
    }

    /// Leaves before the turn has come. Afterwards the lock is either `thread`'s already, or never.
    pub fn leave(mut self, thread: ThreadId, has_misled: bool) {
        let Some(position) = self.position(thread) else { return };
        if has_misled {
            self.spoil(position);
        }
        self.links.remove(position);
        if self.followers().next().is_none() {
            // The owner may upgrade its claim meanwhile.
            while self.head().is_some_and(|old| !self.replace_head(old, old.followed(false).word()))
            {
            }
        }
    }

    /// Gives the lock, at the version in `free`, to the first follower, or frees it. Fails if the
    /// lock is no longer `head`.
    pub fn hand_on(mut self, head: Claim, free: LockWord, has_misled: bool) -> bool {
        let Some((position, fallback)) = self.followers().next() else {
            return self.replace_head(head, free);
        };
        let claim =
            Claim::new(fallback, free, Intent::Read).followed(self.followers().nth(1).is_some());
        if has_misled {
            self.spoil(position);
        }
        let is_handed_on = self.replace_head(head, claim.word());
        if is_handed_on && self.links.remove(position).is_asleep {
            drop(self);
            member(fallback).bell.notify_one();
        }
        is_handed_on
    }

    /// Takes the lock from a head that has only read under it, and that may be blocked. The head
    /// validates that read like any other. Returns whether it did.
    pub fn skip_reader(self) -> bool {
        let is_reader = |head: &Claim| {
            // A ready head was handed the lock, and is about to write.
            head.intent() == Intent::Read && !member(head.owner()).is(State::Ready)
        };
        // It may have forwarded a value before it was handed the lock.
        self.head().filter(is_reader).is_some_and(|head| self.hand_on(head, head.dropped(), true))
    }
}
