// Callers' threads end, and then run the destructors of the library's keys.
// expect: race-free
// run-alone: set_up
#include <pthread.h>

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static pthread_key_t key;
static long ended;

static void note_end(void *unused) {
  pthread_mutex_lock(&mutex);
  ended++;
  pthread_mutex_unlock(&mutex); // break: pthread_mutex_unlock(&mutex); ended++;
}

void set_up(void) { pthread_key_create(&key, note_end); }
void enter(void) { pthread_setspecific(key, &key); }
