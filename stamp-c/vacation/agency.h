/* A travel agency's database: cars, flights, rooms and customers, each in a red-black tree. */
#ifndef VACATION_AGENCY_H
#define VACATION_AGENCY_H

#include "list.h"
#include "options.h"
#include "rbtree.h"

enum { CAR, FLIGHT, ROOM, KINDS };

typedef struct {
    long used, available, total;
    long price;
} Offer;

typedef struct {
    List bookings; /* from item_key() to the price paid */
} Customer;

typedef struct {
    Tree offers[KINDS];
    Tree customers;
} Agency;

/* What transactions changed. The clients add these up, and the check compares the sum with the
 * tables. */
typedef struct {
    long capacity, customers, bookings, revenue;
} Ledger;

typedef struct {
    long kind, id;
    long units, price; /* for changes of stock only; negative units are withdrawn */
} Item;

static inline long item_key(long kind, long id)
{
    return id * KINDS + kind;
}

/* Inside a transaction. */

/* Books the dearest available item of each kind among `items`. */
Ledger agency_book(Agency *agency, long customer_id, const Item *items, long count);

/* Cancels the customer's bookings and forgets the customer. */
Ledger agency_remove_customer(Agency *agency, long customer_id);

Ledger agency_restock(Agency *agency, const Item *items, long count);

/* While no transaction runs. */

void ledger_add(Ledger *sum, Ledger change);
void agency_damage(Agency *agency, Damage damage);
void agency_check(const Agency *agency, long relations, Ledger expected);
void agency_destroy(Agency *agency);

#endif
