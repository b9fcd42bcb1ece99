// Two conditional expressions put the locks of a transfer in order.
// expect: race-free
#include <pthread.h>
#include <stdlib.h>

struct account { long balance; pthread_mutex_t lock; } accounts[4];

void *transfer(void *unused) {
  int from = random() % 4, to = random() % 4;
  if (from == to) return NULL;
  int first = from < to ? from : to; // break: int first = from < to ? from : (to + 1) % 4;
  int second = from < to ? to : from; // break: int second = from < to ? to : (from + 1) % 4;
  pthread_mutex_lock(&accounts[first].lock);
  pthread_mutex_lock(&accounts[second].lock);
  accounts[from].balance--;
  accounts[to].balance++;
  pthread_mutex_unlock(&accounts[second].lock);
  pthread_mutex_unlock(&accounts[first].lock);
  return NULL;
}

int main(void) {
  for (int index = 0; index < 4; index++) pthread_mutex_init(&accounts[index].lock, NULL);
  pthread_t thread;
  pthread_create(&thread, NULL, transfer, NULL);
  transfer(NULL);
  pthread_join(thread, NULL);
}
