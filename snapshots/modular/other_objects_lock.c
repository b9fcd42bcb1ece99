// Both accounts have a lock, and the wrong one is taken.
// expect: not-race-free modular
// open: lock: balance
#include <pthread.h>

struct account { pthread_mutex_t lock; long balance; };

void deposit(struct account *to, long amount) {
  pthread_mutex_lock(&to->lock);
  to->balance += amount;
  pthread_mutex_unlock(&to->lock);
}

void withdraw(struct account *from, struct account *to, long amount) {
  pthread_mutex_lock(&to->lock);
  from->balance -= amount;
  pthread_mutex_unlock(&to->lock);
}
