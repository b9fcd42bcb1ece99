// Two accounts are locked in the order of their numbers, and released at one label.
// expect: race-free
// protects: lock: balance
#include <pthread.h>
#include <stdlib.h>

struct account { int number; long balance; pthread_mutex_t lock; };
static struct account accounts[4];

static void transfer(struct account *from, struct account *to) {
  if (from == to) return;
  struct account *first = from->number < to->number ? from : to;
  struct account *second = from->number < to->number ? to : from; // break: struct account *second = from->number < to->number ? to : accounts;
  pthread_mutex_lock(&first->lock);
  pthread_mutex_lock(&second->lock);
  if (from->balance < 1) goto done;
  from->balance--;
  to->balance++;
done:
  pthread_mutex_unlock(&second->lock);
  pthread_mutex_unlock(&first->lock);
}

static void *work(void *argument) {
  transfer(&accounts[random() % 4], &accounts[random() % 4]);
  return 0;
}

int main(void) {
  for (int index = 0; index < 4; index++) {
    accounts[index].number = accounts[index].balance = index;
    pthread_mutex_init(&accounts[index].lock, 0);
  }
  pthread_t thread;
  pthread_create(&thread, 0, work, 0);
  work(0);
}
