// Money moves between accounts with a lock each, and between the elements of an array.
// expect: race-free
#include <assert.h>
#include <pthread.h>
#include <unistd.h>

static int input(void) { return getpid(); }

static struct { pthread_mutex_t lock; int balance; } savings = { PTHREAD_MUTEX_INITIALIZER, 70 },
                                                     current = { PTHREAD_MUTEX_INITIALIZER, 30 };
static pthread_mutex_t vault = PTHREAD_MUTEX_INITIALIZER;
static int boxes[3] = { 5, 6, 7 };

static void *move(void *arg) {
  int amount = input() % 10;
  unsigned from = (unsigned)input() % 3, to = (unsigned)input() % 3;
  pthread_mutex_lock(&savings.lock);
  pthread_mutex_lock(&current.lock);
  if (amount > 0 && savings.balance >= amount) { // break: if (amount > 0) {
    savings.balance -= amount;
    current.balance += amount;
  }
  pthread_mutex_unlock(&current.lock);
  pthread_mutex_unlock(&savings.lock);
  pthread_mutex_lock(&vault);
  boxes[from] -= amount;
  boxes[to] += amount; // break: if (to != from) boxes[to] += amount;
  pthread_mutex_unlock(&vault);
  return arg;
}

int main(void) {
  pthread_t thread;
  for (int i = 0; i < 100; i++) pthread_create(&thread, 0, move, 0);
  pthread_mutex_lock(&savings.lock);
  assert(savings.balance >= 0); // proved
  pthread_mutex_lock(&current.lock);
  assert(savings.balance + current.balance == 100); // proved
  pthread_mutex_unlock(&current.lock);
  pthread_mutex_unlock(&savings.lock);
  int sum = 0;
  pthread_mutex_lock(&vault);
  for (int i = 0; i < 3; i++) sum += boxes[i];
  pthread_mutex_unlock(&vault);
  assert(sum == 18); // proved
  return 0;
}
