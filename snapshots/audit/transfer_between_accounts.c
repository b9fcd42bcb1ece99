// Two objects are locked in the order of the arguments; `swap` orders them by address.
#include <pthread.h>

struct account { pthread_mutex_t lock; int balance; };
static struct account accounts[2] = {{PTHREAD_MUTEX_INITIALIZER, 5}, {PTHREAD_MUTEX_INITIALIZER, 5}};
static struct shelf { pthread_mutex_t lock; } shelves[2] = {{PTHREAD_MUTEX_INITIALIZER}, {PTHREAD_MUTEX_INITIALIZER}};

static void transfer(struct account *from, struct account *to) {
  pthread_mutex_lock(&from->lock);
  pthread_mutex_lock(&to->lock); // finding: lock-order-cycle
  from->balance--;
  to->balance++;
  pthread_mutex_unlock(&to->lock);
  pthread_mutex_unlock(&from->lock);
}

static void swap(struct shelf *x, struct shelf *y) {
  struct shelf *first = x < y ? x : y, *second = x < y ? y : x;
  pthread_mutex_lock(&first->lock);
  pthread_mutex_lock(&second->lock);
  pthread_mutex_unlock(&x->lock);
  pthread_mutex_unlock(&y->lock);
}

static void *teller(void *arg) {
  long me = (long)arg;
  swap(&shelves[me], &shelves[1 - me]);
  transfer(&accounts[me], &accounts[1 - me]);
  return 0;
}

int main(void) {
  pthread_t t[2];
  for (long i = 0; i < 2; i++) pthread_create(&t[i], 0, teller, (void *)i);
  for (int i = 0; i < 2; i++) pthread_join(t[i], 0);
  return 0;
}
