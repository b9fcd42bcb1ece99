// Two objects are locked in the order of their ids.
// expect: race-free
// protects: guard: balance
#include <pthread.h>
#include <stdlib.h>

static struct account { pthread_mutex_t guard; long balance; int id; } accounts[10];

static void transfer(struct account *from, struct account *to) {
  if (from == to) return;
  struct account *low = from->id < to->id ? from : to;
  struct account *high = from->id < to->id ? to : from; // break: struct account *high = &accounts[(low->id + 1) % 10];
  pthread_mutex_lock(&low->guard);
  pthread_mutex_lock(&high->guard);
  from->balance--;
  to->balance++;
  pthread_mutex_unlock(&high->guard);
  pthread_mutex_unlock(&low->guard);
}

static void *teller(void *seed) {
  transfer(&accounts[rand_r(seed) % 10], &accounts[rand_r(seed) % 10]);
  return 0;
}

int main(void) {
  unsigned first = 1, second = 2;
  pthread_t a, b;
  for (int i = 0; i < 10; i++) {
    accounts[i].id = i;
    pthread_mutex_init(&accounts[i].guard, 0);
  }
  pthread_create(&a, 0, teller, &first);
  pthread_create(&b, 0, teller, &second);
  pthread_join(a, 0);
  pthread_join(b, 0);
  return 0;
}
