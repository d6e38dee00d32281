/* The audit: the tables agree with each other, and with what the clients saw committed. */
#include <stdint.h>

#include "agency.h"
#include "report.h"

static const char *const KIND_NAMES[KINDS] = {"car", "flight", "room"};

typedef struct {
    long *booked; /* by item_key(): bookings that no offer has accounted for yet */
    long key_count;
    long kind; /* of the table being visited */
    Ledger found;
} Audit;

static void audit_customer(long id, void *value, void *context)
{
    Audit *audit = context;
    const Customer *customer = value;
    audit->found.customers++;
    if (!expect(list_is_sorted(&customer->bookings), "customer %ld has unsorted bookings", id))
        return;
    LIST_FOR_EACH(booking, &customer->bookings) {
        if (expect(booking->key >= 0 && booking->key < audit->key_count,
                   "customer %ld has booked an unknown item", id))
            audit->booked[booking->key]++;
        audit->found.bookings++;
        audit->found.revenue += (intptr_t)booking->value;
    }
}

static void audit_offer(long id, void *value, void *context)
{
    Audit *audit = context;
    const Offer *offer = value;
    const char *name = KIND_NAMES[audit->kind];
    long key = item_key(audit->kind, id);
    if (!expect(key >= 0 && key < audit->key_count, "%s %ld should not exist", name, id))
        return;
    expect(offer->available >= 0 && offer->total > 0 &&
               offer->used + offer->available == offer->total,
           "%s %ld has %ld used and %ld available of %ld", name, id, offer->used,
           offer->available, offer->total);
    audit->booked[key] -= offer->used;
    audit->found.capacity += offer->total;
}

static void expect_total(const char *name, long found, long expected)
{
    expect(found == expected, "%s: the tables hold %ld, the clients committed %ld", name, found,
           expected);
}

void agency_check(const Agency *agency, long relations, Ledger expected)
{
    Audit audit = {.key_count = relations * KINDS};
    audit.booked = allocate(audit.key_count, sizeof *audit.booked);

    if (expect(tree_is_valid(&agency->customers), "the customer table is not a red-black tree"))
        tree_visit(&agency->customers, audit_customer, &audit);
    for (audit.kind = 0; audit.kind < KINDS; audit.kind++) {
        const Tree *offers = &agency->offers[audit.kind];
        if (expect(tree_is_valid(offers), "the %s table is not a red-black tree",
                   KIND_NAMES[audit.kind]))
            tree_visit(offers, audit_offer, &audit);
    }
    for (long key = 0; key < audit.key_count; key++)
        expect(audit.booked[key] == 0, "%s %ld: bookings and units in use differ by %ld",
               KIND_NAMES[key % KINDS], key / KINDS, audit.booked[key]);

    expect_total("capacity", audit.found.capacity, expected.capacity);
    expect_total("customers", audit.found.customers, expected.customers);
    expect_total("bookings", audit.found.bookings, expected.bookings);
    expect_total("revenue", audit.found.revenue, expected.revenue);
    free(audit.booked);
}

void agency_damage(Agency *agency, Damage damage)
{
    TreeNode *root = agency->offers[CAR].root;
    if (root != NULL && damage == DAMAGE_VALUE) {
        Offer *offer = root->value; /* a car in use that nobody booked */
        offer->used++;
        offer->available--;
    }
    if (root != NULL && damage == DAMAGE_STRUCTURE)
        root->is_red = true;
}
