// C++ in a library that a C program opens.

long *plugin_value;

extern "C" long plugin_new_and_throw()
{
    try {
        __transaction_atomic {
            plugin_value = new long(40);
            if (*plugin_value == 0)
                __transaction_cancel;
            throw 2;
        }
    } catch (int thrown) {
        long result = *plugin_value + thrown;
        delete plugin_value;
        return result;
    }
    return 0;
}
