// A failure takes effect at the read that saw the limit, which may be a failed exchange.
// expect: race-free
// atomic: take_seat leave
#include <assert.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdbool.h>

static struct room { atomic_int taken; int seats; } room;

bool take_seat(struct room *room) {
  int taken = atomic_load(&room->taken); // linearizes
  while (taken < room->seats) // break: while (taken <= room->seats)
    if (atomic_compare_exchange_weak(&room->taken, &taken, taken + 1)) return true; // linearizes // break: { atomic_fetch_add(&room->taken, 1); return true; }
  return false;
}

void leave(struct room *room) {
  bool done = false;
  while (!done) {
    int taken = atomic_load(&room->taken);
    done = atomic_compare_exchange_strong(&room->taken, &taken, taken - 1); // linearizes
  }
}

static void *guest(void *seated) {
  *(bool *)seated = take_seat(&room);
  return 0;
}

int main(void) {
  pthread_t guests[5];
  bool seated[5];
  int total = 0;
  room.seats = 3;
  for (int i = 0; i < 5; i++) pthread_create(&guests[i], 0, guest, &seated[i]);
  for (int i = 0; i < 5; i++) {
    pthread_join(guests[i], 0);
    total += seated[i];
  }
  assert(total == 3); // proved
  assert(seated[0]); // unproved
  leave(&room);
  assert(room.taken == 2); // proved
  return 0;
}
