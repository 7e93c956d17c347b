//! What the Table port promises, on each of its sides.

use futures_util::future::join_all;
use hookwright_model::Time;
use hookwright_store::Condition::{Absent, Any, At, Present};
use hookwright_store::Outcome::{Conflict, Done};
use hookwright_store::Write::{Check, Delete, Put};
use hookwright_store::{Addition, IndexEntry, Key, Query, Row, Table, Version};

fn key(sort: &str) -> Key {
    Key::new("p", sort)
}

fn row(sort: &str, version: u32) -> Row {
    Row {
        key: key(sort),
        version: Version(version),
        doc: "{}".into(),
        blob: Vec::new(),
        index: None,
        expires: None,
    }
}

async fn put(table: &dyn Table, row: Row) {
    assert_eq!(table.write(Put(row, Any)).await, Ok(Done));
}

async fn sorts(table: &dyn Table, query: Query) -> Vec<String> {
    table.query(&query).await.unwrap().into_iter().map(|row| row.key.sort).collect()
}

on_both_tables! {
    async fn a_row_comes_back_whole_even_when_it_has_expired(world) {
        let (doc, blob) = ("\"Журнал 🙂\"".into(), (0..=255).cycle().take(300_000).collect());
        let full = Row { doc, blob, index: Some(Key::new("i", "1")), expires: Some(Time::from_seconds(1)), ..row("a#'\"", u32::MAX) };
        put(&*world.table, full.clone()).await;
        assert_eq!(world.table.get(&full.key).await, Ok(Some(full)));
        assert_eq!(world.table.get(&key("a")).await, Ok(None));
    }

    async fn a_write_happens_only_if_its_condition_holds(world) {
        for (write, outcome, version) in [
            (Put(row("a", 1), Present), Conflict, None),
            (Put(row("a", 2), At(Version(1))), Conflict, None),
            (Put(row("a", 3), Absent), Done, Some(3)),
            (Put(row("a", 4), Absent), Conflict, Some(3)),
            (Put(row("a", 5), At(Version(4))), Conflict, Some(3)),
            (Put(row("a", 6), At(Version(3))), Done, Some(6)),
            (Put(row("a", 7), Present), Done, Some(7)),
            (Delete(key("a"), At(Version(6))), Conflict, Some(7)),
            (Delete(key("a"), At(Version(7))), Done, None),
            (Delete(key("a"), Any), Done, None),
        ] {
            assert_eq!(world.table.write(write.clone()).await, Ok(outcome), "{write:?}");
            assert_eq!(world.table.get(&key("a")).await.unwrap().map(|row| row.version.0), version);
        }
    }

    async fn one_of_many_racing_writers_wins(world) {
        put(&*world.table, row("a", 0)).await;
        let outcomes = join_all((1..=20).map(|n| world.table.write(Put(row("a", n), At(Version(0)))))).await;
        assert_eq!(outcomes.iter().filter(|outcome| **outcome == Ok(Done)).count(), 1);
    }

    async fn a_transaction_does_all_or_nothing(world) {
        let table = &*world.table;
        put(table, row("a", 1)).await;
        let writes = |check| vec![Put(row("b", 1), Absent), Delete(key("a"), At(Version(1))), Check(key("c"), check)];
        assert_eq!(table.transact(writes(Present)).await, Ok(Conflict));
        assert_eq!(sorts(table, Query::all("p", 9)).await, ["a"]);
        assert_eq!(table.transact(writes(Absent)).await, Ok(Done));
        assert_eq!(sorts(table, Query::all("p", 9)).await, ["b"]);
    }

    async fn a_query_sorts_by_bytes_and_keeps_to_its_range(world) {
        let table = &*world.table;
        for sort in ["b", "a#2", "Z", "a", "a#10", "~"] {
            put(table, row(sort, 1)).await;
        }
        put(table, Row { key: Key::new("p2", "a"), ..row("", 1) }).await;
        let all = || Query::all("p", 9);
        assert_eq!(sorts(table, all()).await, ["Z", "a", "a#10", "a#2", "b", "~"]);
        assert_eq!(sorts(table, all().prefix("a#")).await, ["a#10", "a#2"]);
        assert_eq!(sorts(table, all().between("a", "b").after(Some("a"))).await, ["a#10", "a#2", "b"]);
        assert_eq!(sorts(table, Query::all("p", 2).descending().after(Some("b"))).await, ["a#2", "a#10"]);
        assert_eq!(sorts(table, all().prefix("a").after(Some("b"))).await, [""; 0]);
    }

    async fn a_query_is_not_cut_short_by_large_rows(world) {
        for sort in "abcdefg".chars() {
            put(&*world.table, Row { blob: vec![7; 350_000], ..row(&sort.to_string(), 1) }).await;
        }
        assert_eq!(sorts(&*world.table, Query::all("p", 6)).await.concat(), "abcdef");
    }

    async fn the_index_follows_its_rows(world) {
        let table = &*world.table;
        let indexed = |sort, place| Row { index: Some(Key::new("i", place)), ..row(sort, 1) };
        for row in [indexed("a", "1"), indexed("b", "2"), indexed("c", "3"), indexed("d", "4"), indexed("a", "5"), row("b", 2)] {
            put(table, row).await;
        }
        table.delete_many(vec![key("c")]).await.unwrap();
        let hint = |sort, place: &str| IndexEntry { key: key(sort), sort: place.into() };
        assert_eq!(table.query_index(&Query::all("i", 9)).await, Ok(vec![hint("d", "4"), hint("a", "5")]));
        assert_eq!(table.query_index(&Query::all("i", 1).descending()).await, Ok(vec![hint("a", "5")]));
    }

    async fn batches_of_any_size_keep_their_order(world) {
        let name = |n: u32| format!("{n:03}");
        join_all((0..130).map(|n| put(&*world.table, row(&name(n), n)))).await;
        let asked: Vec<_> = (0..140).rev().chain([7]).collect();
        let keys: Vec<_> = asked.iter().map(|n| key(&name(*n))).collect();
        let found: Vec<_> = world.table.get_many(&keys).await.unwrap().into_iter().map(|row| Some(row?.version.0)).collect();
        assert_eq!(found, asked.iter().map(|n| Some(*n).filter(|n| *n < 130)).collect::<Vec<_>>());
        world.table.delete_many(keys[..139].to_vec()).await.unwrap();
        assert_eq!(sorts(&*world.table, Query::all("p", 200)).await, ["000"]);
        assert_eq!((world.table.get_many(&[]).await, world.table.delete_many(vec![]).await), (Ok(vec![]), Ok(())));
    }

    async fn a_counter_rises_to_its_floor_and_loses_no_addition(world) {
        let add = |floor, amount| world.table.add(Addition { key: key("n"), floor, amount, expires: Time::from_seconds(9) });
        assert_eq!((add(10, 1).await, add(5, 2).await, add(100, 0).await), (Ok(11), Ok(13), Ok(100)));
        let mut values: Vec<_> = join_all((0..20).map(|_| add(200, 1))).await.into_iter().flatten().collect();
        values.sort_unstable();
        assert_eq!(values, Vec::from_iter(201..=220));
    }
}
