#include "agency.h"

#include <stdint.h>

static Customer *find_or_add_customer(Agency *agency, long customer_id, Ledger *change)
{
    Customer *customer = tree_find(&agency->customers, customer_id);
    if (customer == NULL) {
        customer = tx_malloc(sizeof *customer);
        *customer = (Customer){0};
        tree_insert(&agency->customers, customer_id, customer);
        change->customers++;
    }
    return customer;
}

/* The item's price, or 0 if none is available. */
static long quote(const Agency *agency, const Item *item)
{
    const Offer *offer = tree_find(&agency->offers[item->kind], item->id);
    return offer != NULL && TX_LOAD(offer->available) > 0 ? TX_LOAD(offer->price) : 0;
}

static void change_use(Agency *agency, long kind, long id, long units)
{
    Offer *offer = tree_find(&agency->offers[kind], id);
    TX_ADD(offer->used, units);
    TX_ADD(offer->available, -units);
}

Ledger agency_book(Agency *agency, long customer_id, const Item *items, long count)
{
    Item dearest[KINDS] = {0};
    for (const Item *item = items; item < items + count; item++) {
        long price = quote(agency, item);
        if (price > dearest[item->kind].price)
            dearest[item->kind] = (Item){.id = item->id, .price = price};
    }

    Ledger change = {0};
    Customer *customer = NULL;
    for (long kind = 0; kind < KINDS; kind++) {
        long id = dearest[kind].id, price = dearest[kind].price;
        if (price == 0)
            continue;
        if (customer == NULL)
            customer = find_or_add_customer(agency, customer_id, &change);
        if (list_insert(&customer->bookings, item_key(kind, id), (void *)(intptr_t)price)) {
            change_use(agency, kind, id, 1);
            change.bookings++;
            change.revenue += price;
        }
    }
    return change;
}

Ledger agency_remove_customer(Agency *agency, long customer_id)
{
    Customer *customer = tree_find(&agency->customers, customer_id);
    if (customer == NULL)
        return (Ledger){0};

    Ledger change = {.customers = -1};
    TX_LIST_FOR_EACH(booking, &customer->bookings) {
        long key = TX_LOAD(booking->key);
        change_use(agency, key % KINDS, key / KINDS, -1);
        change.bookings--;
        change.revenue -= (intptr_t)TX_LOAD(booking->value);
    }
    list_clear(&customer->bookings);
    tree_remove(&agency->customers, customer_id);
    TX_FREE(customer);
    return change;
}

/* Returns false if the item would take away units that are booked or do not exist. */
static bool restock(Tree *offers, const Item *item)
{
    Offer *offer = tree_find(offers, item->id);
    if (offer == NULL) {
        if (item->units < 0)
            return false;
        offer = tx_malloc(sizeof *offer);
        *offer = (Offer){.available = item->units, .total = item->units, .price = item->price};
        return tree_insert(offers, item->id, offer);
    }

    long available = TX_LOAD(offer->available) + item->units;
    if (available < 0)
        return false;
    long total = TX_LOAD(offer->total) + item->units;
    if (total == 0) {
        tree_remove(offers, item->id);
        TX_FREE(offer);
        return true;
    }
    TX_STORE(offer->available, available);
    TX_STORE(offer->total, total);
    if (item->units > 0)
        TX_STORE(offer->price, item->price);
    return true;
}

Ledger agency_restock(Agency *agency, const Item *items, long count)
{
    Ledger change = {0};
    for (const Item *item = items; item < items + count; item++)
        if (restock(&agency->offers[item->kind], item))
            change.capacity += item->units;
    return change;
}

void ledger_add(Ledger *sum, Ledger change)
{
    sum->capacity += change.capacity;
    sum->customers += change.customers;
    sum->bookings += change.bookings;
    sum->revenue += change.revenue;
}

static void destroy_customer(void *value)
{
    Customer *customer = value;
    list_destroy(&customer->bookings);
    free(customer);
}

void agency_destroy(Agency *agency)
{
    for (long kind = 0; kind < KINDS; kind++)
        tree_destroy(&agency->offers[kind], free);
    tree_destroy(&agency->customers, destroy_customer);
}
