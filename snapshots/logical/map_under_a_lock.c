// A search under one lock. Each call takes effect as it would if it ran alone.
// expect: race-free
// atomic: put_if_absent get
#include <assert.h>
#include <pthread.h>

static struct { int key, value; } entries[16];
static int used;
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;

static int position(int key) {
  int at = 0;
  while (at < used && entries[at].key != key) at++;
  return at;
}

int put_if_absent(int key, int value) {
  pthread_mutex_lock(&lock);
  int at = position(key), absent = at == used && at < 16;
  if (absent) { // break: if (absent) { pthread_mutex_unlock(&lock); pthread_mutex_lock(&lock);
    entries[at].key = key;
    entries[at].value = value;
    used++; // linearizes
  }
  pthread_mutex_unlock(&lock);
  return absent;
}

int get(int key) {
  pthread_mutex_lock(&lock);
  int at = position(key), value = at < used ? entries[at].value : -1;
  pthread_mutex_unlock(&lock);
  return value;
}

static void *add_keys(void *wins) {
  for (int key = 1; key <= 3; key++) *(int *)wins += put_if_absent(key, 10 * key);
  return 0;
}

int main(void) {
  pthread_t threads[3];
  int wins[3] = {0};
  for (int i = 0; i < 3; i++) pthread_create(&threads[i], 0, add_keys, &wins[i]);
  for (int i = 0; i < 3; i++) pthread_join(threads[i], 0);
  assert(wins[0] + wins[1] + wins[2] == 3); // proved
  assert(get(2) == 20 && get(4) == -1); // proved
  assert(wins[0] == 3); // unproved
  return 0;
}
