// The user names the object and states two triples; the third and all loop invariants are inferred.
// atomic: put get
// not-atomic: next_ticket
#include <assert.h>
#include <pthread.h>
#include <stdatomic.h>
#include "probing_map.h"

//gl@ object prices: table(keys(slots[*].key), values(slots[*].value), empty(0), absent(0))

static atomic_int tickets;

//gl@ before prices(P) ∗ item != 0
//gl@ after prices(with(P, item, price))
void put(int item, int price) {
  int none = 0;
  for (unsigned at = home(item) % SLOTS;; at = (at + 1) % SLOTS) {
    if (atomic_compare_exchange_strong(&slots[at].key, &none, item) || none == item) {
      slots[at].value = price;
      return;
    }
    none = 0;
  }
}

int get(int item) {
  for (unsigned at = home(item) % SLOTS;; at = (at + 1) % SLOTS) {
    int seen = slots[at].key;
    if (seen == item) return slots[at].value;
    if (seen == 0) return 0;
  }
}

//gl@ before tickets ↦ₐ n
//gl@ after tickets ↦ₐ n + 1 ∗ result == n // wrong
int next_ticket(void) {
  int ticket = tickets;
  tickets = ticket + 1;
  return ticket;
}

int main(void) {
  put(4, 100);
  assert(get(4) == 100); // proved
  return next_ticket();
}
