// The older form of the VST primitives: locks are made in place, and a thread takes no argument.
// expect: race-free
// protects: tally_lock: tally
#include <assert.h>

typedef void *lock_t[2];
void makelock(lock_t *), freelock(lock_t *), acquire(lock_t *), release(lock_t *);
void spawn(void (*)(void));

lock_t tally_lock, left_done, right_done;
unsigned tally;

void bump(unsigned by) {
  acquire(&tally_lock);
  tally += by;
  release(&tally_lock);
}

void left(void) {
  bump(2); // break: release(&left_done); bump(2); return;
  release(&left_done);
}

void right(void) {
  bump(5);
  release(&right_done);
}

int main(void) {
  tally = 10;
  makelock(&tally_lock);
  release(&tally_lock);
  makelock(&left_done);
  makelock(&right_done);
  spawn(left);
  spawn(right);
  acquire(&left_done);
  acquire(&right_done); // break: ;
  acquire(&tally_lock);
  assert(tally == 17); // proved
  return 0;
}
