// Objects from an allocator that can be replaced keep their own types, and their locks.
// expect: race-free
// protects: lock: balance
#include <pthread.h>
#include <stdlib.h>

struct account { pthread_mutex_t lock; long balance; };
struct limits { long most, least; };

static void *(*allocate)(size_t) = malloc;
static struct limits *limits;

static void *make(size_t size) {
  void *memory = allocate(size);
  if (!memory) abort();
  return memory;
}

static void *credit(void *argument) {
  struct account *account = argument;
  long most = limits->most;
  pthread_mutex_lock(&account->lock); // break:
  if (account->balance < most) account->balance++;
  pthread_mutex_unlock(&account->lock);
  return 0;
}

int main(void) {
  limits = make(sizeof *limits);
  limits->most = 9;
  struct account *account = make(sizeof *account);
  pthread_mutex_init(&account->lock, 0);
  account->balance = 0;
  pthread_t first, second;
  pthread_create(&first, 0, credit, account);
  pthread_create(&second, 0, credit, account);
  limits->least = 1; // break: limits->most = 1;
}
